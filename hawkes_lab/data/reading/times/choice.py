"""Which columns hold the time. A guess stands only if nothing else in the table contradicts it."""

import pyarrow as pa

from hawkes_lab.data.reading.header import is_time_name, is_value
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, name_key
from hawkes_lab.data.reading.times import epochs, kinds, naming, rest
from hawkes_lab.data.reading.times.naming import as_argument, is_plainly_named, part_named, words_of
from hawkes_lab.data.reading.times.rivals import against_rivals, cannot_tell
from hawkes_lab.errors import InputError, quoted, warn


def choose_time(table: Table, options: Options, others: list[int]) -> list[int]:
    """`others` are the columns that were given another role."""
    free = [index for index in range(len(table.names)) if index not in others]
    if options.time:
        chosen = [table.find("time", column) for column in options.time]
        rest.warn_if_cut_short(table, chosen, free)
        return chosen
    if not table.names:
        raise InputError(f"{table.title} has no columns. Give one that holds the times.")
    if len(table.names) == 1:
        return [0]
    named = [index for index in free if is_time_name(table.names[index])]
    possible = [index for index in free if index in named or _may_be_time(table, index)]
    if not possible:
        named = possible = [index for index in others if is_time_name(table.names[index])]
    calendar = rest.calendar_of(table)
    starts = [[index] for index in possible] + ([calendar] if calendar else [])
    wholes = [start + rest.rest_of(table, start, free)[0] for start in starts]
    # A time of day that completes a date is no rival to it.
    wholes = [w for w in wholes if not any(w[0] in other[1:] and len(w) == 1 for other in wholes)]
    best = [whole for whole in wholes if set(whole) & set(named)] or wholes
    if len(best) > 1:  # a date, and the same date in parts
        best = [whole for whole in best if whole[0] not in calendar]
    if len(best) != 1:
        candidates = [whole[0] for whole in best] or list(range(len(table.names)))
        raise cannot_tell(table, candidates, ", or list a date and a time of day" * bool(best))
    first = best[0][0]
    if part_named(table.names[first]) == "hour" and len(kinds.sample_numbers(table, first)):
        parts = sorted(index for found in rest.parts_in(table, free).values() for index in found)
        if len(parts) > 1:  # the hour of a date whose year has no known name
            raise cannot_tell(table, parts, ", or list all its parts from the year down")
    guess = best[0][:1] if len(best[0]) == 2 and _may_be_a_count(table, best[0][1]) else best[0]
    chosen = against_rivals(table, guess, [w for w in wholes if w != best[0]], options)
    start = calendar if chosen[0] in calendar else chosen[:1]
    if unplaced := rest.rest_of(table, start, free)[1]:
        raise InputError(
            f"{quoted(table.names[index] for index in unplaced)} in {table.title} may hold the "
            f"rest of the time that {as_argument(table, chosen)} begins. List all that do from the "
            f"year down, or pass time={as_argument(table, chosen)} to go without."
        )
    rest.warn_if_cut_short(table, chosen, free)
    if chosen != guess or _is_doubtful(table, chosen):
        where = f"{'column ' * (len(chosen) == 1)}{as_argument(table, chosen)} of {table.title}"
        warn(f"took the times from {where}. Pass time= to choose.")
    return chosen


def _may_be_time(table: Table, index: int) -> bool:
    if words_of(table.names[index]) & naming.TIME_WORDS or pa.types.is_duration(
        table.head(index).type
    ):
        return not len(table) or any(map(is_value, kinds.sample(table, index)))
    if kinds.holds_timestamps(table, index) or kinds.holds_clock_times(table, index):
        return True
    if kinds.holds_date_digits(table, index):
        return "date" in name_key(table.names[index]) or bool(
            rest.parts_in(table, (index, index + 1))
        )
    if not (words := words_of(table.names[index])) or not words <= naming.HARMLESS_WORDS:
        return False
    values = kinds.sample_numbers(table, index)
    return bool(len(values) and epochs.unix_unit(values))


def _may_be_a_count(table: Table, index: int) -> bool:
    """An "HR" that never gets past dawn may as well be home runs."""
    if len(name := name_key(table.names[index])) > 2 or part_named(name) != "hour":
        return False
    values = kinds.sample_numbers(table.thinned(50), index)
    return bool(len(values) and name.isascii() and values.max() <= 6)


def _is_doubtful(table: Table, chosen: list[int]) -> bool:
    names = [table.names[index] for index in chosen]
    if len(chosen) == 1:
        if kinds.holds_timestamps(table, chosen[0]):
            return bool(naming.AFTERWARDS.search(str(names[0])))
        return not is_plainly_named(names[0])
    if name_key(last := names[-1]) == "ms":
        return True
    if kinds.holds_clock_times(table, chosen[-1]):
        return any(map(is_time_name, names)) and not is_plainly_named(last)
    return (
        len(chosen) == 2
        and not rest.half_of_day(table, chosen[0], chosen)
        and part_named(last) not in ("hhmm", "hhmmss", "doy")
    )
