"""What a column of a table could hold, judged by a sample of its values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from grsnn.core import limits
from grsnn.core.data.readers import values as kinds

EVIDENCE = 4  # rows needed before distinct or consecutive values mean anything
_TIME_WORDS = {"time", "timestamp", "ts", "date", "datetime", "year", "day", "month"}
_SIDE_WORDS = {*"xyab12uv", "head", "tail", "source", "target", "src", "dst", "from", "to", "left", "right"}
_SIDE_WORDS |= {"start", "end", "subject", "object"}


@dataclass(frozen=True, eq=False)
class Column:
    """A sample of one column's values, and what they could be. `top` are those of consecutive rows."""

    place: int
    name: str
    values: Sequence[str]
    top: Sequence[str]

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.values)

    @cached_property
    def words(self) -> list[str]:
        """The words of the name: `x`, `name` for `x_name` and `xName`."""
        return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", self.name)]

    @cached_property
    def is_numeric(self) -> bool:
        return kinds.are_numbers(self.distinct)

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.values) >= EVIDENCE

    @cached_property
    def could_hold_names(self) -> bool:
        """False for a constant, a row number, a date, a measurement, a record, and a column with gaps."""
        is_constant = len(self.distinct) == 1 < len(self.values)
        is_row_number = len(self.top) >= EVIDENCE and kinds.are_row_numbers(self.top)
        is_measurement = self.is_numeric and not kinds.are_whole_numbers(self.distinct)
        has_gaps = not self.values or "" in self.distinct
        is_other = kinds.are_records(self.distinct) or kinds.are_directions(self.distinct)
        return not (is_constant or is_row_number or is_measurement or has_gaps or is_other or self._is_time)

    @property
    def could_be_relation(self) -> bool:
        return self.could_hold_names and not self.is_unique and len(self.distinct) <= limits.RELATIONS

    @property
    def are_codes(self) -> bool:
        """Whether the values are 0, 1, 2, ..., as relation ids are, and out of order, as times are not."""
        if not kinds.are_whole_numbers(self.distinct):
            return False
        numbers = [int(value) for value in self.values]
        return min(numbers) == 0 and max(numbers) < 2 * len(self.distinct) and numbers != sorted(numbers)

    @property
    def _is_time(self) -> bool:
        if _TIME_WORDS.intersection(self.words) or kinds.are_dates(self.distinct):
            return True
        # Years, days as 20240131, and seconds or milliseconds since 1970.
        patterns = (r"(1[89]|20)\d\d", r"(19|20)\d\d[01]\d[0-3]\d", r"(1\d|[7-9])\d{8}(\d{3})?")
        is_late = self.place > 1  # the first two columns may be ids that look so
        return is_late and any(all(re.fullmatch(form, value) for value in self.distinct) for form in patterns)

    def overlap(self, other: Column) -> float:
        """The share of the two columns' names that both have."""
        return len(self.distinct & other.distinct) / (len(self.distinct | other.distinct) or 1)

    def is_twin_of(self, other: Column) -> bool:
        """Whether the two names differ only in a side, as `x_name` and `y_name` do."""
        different = set(self.words) ^ set(other.words)
        return len(different) == 2 and different <= _SIDE_WORDS and len(self.words) == len(other.words)

    def is_named_like(self, other: Column) -> bool:
        """Whether both hold ids of the same forms, as `gene12` and `gene345` are."""
        forms, other_forms = ({kinds.form_of(value) for value in column.distinct} for column in (self, other))
        return not self.is_numeric and forms == other_forms and len(forms) < len(self.distinct)

    def is_alias_of(self, other: Column) -> bool:
        """Whether the two repeat together, as an id and its title do."""
        pairs = len(set(zip(self.values, other.values, strict=True)))
        most_repeats = len(self.values) - min(len(self.distinct), len(other.distinct))
        return most_repeats >= 2 and len(self.values) - pairs >= 0.8 * most_repeats
