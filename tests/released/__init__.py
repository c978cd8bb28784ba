"""Code that is written against a release, and must run unchanged there and here.

`cases` and `program` belong to release 46d605d. `cases_a28683a` and `program_a28683a` cover what
release a28683a added.
"""
