"""A question's life around its rounds: asking, announcing, answering, closing and calling off."""
