"""The ceremony in which a cluster makes a threshold Paillier key, with no dealer."""
