"""Sharing out tasks among threads, processes or machines, with the same results on each."""
