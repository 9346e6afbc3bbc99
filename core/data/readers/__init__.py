"""Readers for the files that users bring. Parsers from other projects are imported on first use."""

from grsnn.core.data.readers.asking import Question, read_names, read_questions
from grsnn.core.data.readers.listing import Listing

__all__ = ["Listing", "Question", "read_names", "read_questions"]
