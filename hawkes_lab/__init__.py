from hawkes_lab.data import datasets
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import read_events
from hawkes_lab.errors import HawkesWarning, InputError
