"""Vocabulary: the words and the small protocols by which the four parts meet."""
