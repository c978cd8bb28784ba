"""Code that is written against release 46d605d, and must run unchanged there and here."""
