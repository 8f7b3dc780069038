"""Telling a table's peers from its totals and notes.

There are three signs that a row is no peer: a label such as ``Total``, a number that sums up
others, and standing out from the other rows. Two signs that agree leave the row out. One strong
sign stops the reading, with the options that settle it, and one weak sign gives a notice.
"""
