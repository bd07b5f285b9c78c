"""`read_events`: from a file or a table, as people hold them, to `Events`.

A source becomes a `Table` of Arrow columns that knows each row's line. The chosen columns are then
read as times, labels and marks. Whatever cannot be read is reported by line, and never dropped
unasked.
"""

from hawkes_lab.data.reading.entry import read_events

__all__ = ["read_events"]
