"""Resolving the `groups` argument of a batch, and assigning a file name to each group."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gapbridge.api.group_reader import (
    GroupTableRow,
    build_named_group,
    parse_single_group,
    parse_table_rows,
    try_parse_generators,
)
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.batches.summary import BatchRow
from gapbridge.io.diagnostics import prefix_file_errors
from gapbridge.io.files import PathLike
from gapbridge.io.input_sources import read_source
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing.coercion import coerce_list
from gapbridge.io.parsing.group_names import parse_group_name
from gapbridge.io.parsing.lexical import strip_comments
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import coerce_integer, is_prime
from gapbridge.runtime import budget
from gapbridge.runtime.errors import (
    GapError,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
    format_value,
)
from gapbridge.runtime.interrupts import collect_items

MAX_LEVEL_COUNT = 1_000_000  # Each level has a file in one directory, and a job created up front.
_MAX_STEM_LENGTH = 100  # With a hash and an extension, a name stays within 255 bytes.
_HASH_DIGIT_COUNT = 12  # The file names in existing output directories depend on this value.
_SAFE_LABEL_PATTERN = re.compile(r"[A-Za-z0-9](?:[A-Za-z0-9._+-]*[A-Za-z0-9_+-])?")
_DEVICE_NAME_PATTERN = re.compile(r"(?:con|prn|aux|nul|com[0-9]|lpt[0-9])(?:\.|$)", re.IGNORECASE)

type BatchItem = Subgroup | GroupTableRow | BatchRow


def _hash_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_HASH_DIGIT_COUNT]


def _build_file_stem(text: str, group: Subgroup) -> str:
    """Return a file stem based on `text`, with a hash if `text` may not identify `group`."""
    stem = "_".join(re.findall("[A-Za-z0-9]+", text))
    record = get_representation(group).to_batch_record()
    if len(stem) <= _MAX_STEM_LENGTH and record.keys() <= {"group", "degree", "ambient"}:
        return stem
    return f"{stem[:_MAX_STEM_LENGTH]}_{_hash_text(encode_compact_json(record))}"


def _expand_family(
    family: object, levels: object, primes: bool, options: ReadOptions
) -> dict[str, Subgroup]:
    """Return the group of `family`, such as "Gamma0(3,N)", for each of `levels`, by file stem."""
    name = parse_group_name(family, allow_transpose=True) if isinstance(family, str) else None
    if name is None or name.level is not None:
        raise InvalidInput(
            'groups: with levels, expected a name such as "Gamma0(3,N)", '
            f"got {format_value(family)}"
        )
    if isinstance(levels, Iterable) and not isinstance(levels, str):
        levels = collect_items(levels, MAX_LEVEL_COUNT + 1)
    level_list = [
        coerce_integer(n, "a level", minimum=1) for n in coerce_list(levels, "levels", "integers")
    ]
    if len(level_list) > MAX_LEVEL_COUNT:
        raise InvalidInput(f"levels: expected at most {MAX_LEVEL_COUNT} in one batch, got more")
    groups_by_stem = {}
    for level in level_list:
        budget.check_deadline()
        if not primes or is_prime(level):
            text, group = to_decimal(level), build_named_group(replace(name, level=level), options)
            groups_by_stem[
                text if len(text) <= _MAX_STEM_LENGTH else _build_file_stem(text, group)
            ] = group
    return groups_by_stem


def _parse_group_names(text: str, file: str | None, options: ReadOptions) -> list[Subgroup]:
    """Parse a file with one group name per line. Return [] for any other input."""
    if file is None:
        return []
    with prefix_file_errors(file):
        groups = []
        for line in filter(str.strip, strip_comments(text).splitlines()):
            if (name := parse_group_name(line, allow_transpose=True)) is None:
                return []
            groups.append(build_named_group(name, options))
        return groups


def _read_input(item: PathLike, seconds: float | None, options: ReadOptions) -> Iterable[BatchItem]:
    """Return the groups that the name or path `item` describes, or a row for its failure.

    Reading generators enumerates their cosets, which may reach a limit. `seconds` is the time
    limit per group, so it does not apply to reading a table, which builds no group.
    """
    text, file = read_source(item)
    if (table_rows := parse_table_rows(text, file, options)) is not None:
        return table_rows.values()
    try:
        with budget.limits(seconds=seconds):
            named_groups = (
                _parse_group_names(text, file, options) if options.modulus is None else []
            )
            return named_groups or [parse_single_group(text, file, options)]
    except InfiniteIndex as error:
        # Only Stallings folding always distinguishes infinite index from a limit. In other ambient
        # groups, neither aborts the batch.
        generator_input = try_parse_generators(text, file, options)
        if generator_input and not generator_input[0].acts_on_farey_tree:
            return [BatchRow("", str(item), status="limit", message=str(error))]
        raise InfiniteIndex(f"{item}: {error}") from None
    except (LimitReached, GapError) as error:
        budget.check_deadline()
        status = "limit" if isinstance(error, LimitReached) else "crashed"
        return [BatchRow("", str(item), status=status, message=str(error))]


def _get_preferred_stem(item: BatchItem) -> str:
    if isinstance(item, Subgroup):
        return _build_file_stem(str(item), item)
    return item.label if isinstance(item, GroupTableRow) else f"unread {item.group}"


def _assign_file_stems(items: Iterable[BatchItem]) -> dict[str, BatchItem]:
    """Return the distinct `items` by file stem.

    A label is used unchanged, unless it is unsafe or not unique when case is ignored.
    """
    distinct_items = {}
    for item in items:
        budget.check_deadline()
        fingerprint = item.fingerprint if isinstance(item, GroupTableRow) else ""
        distinct_items[_get_preferred_stem(item), fingerprint] = item
    stem_counts, items_by_stem = Counter(stem.lower() for stem, _ in distinct_items), {}
    for (stem, fingerprint), item in distinct_items.items():
        budget.check_deadline()
        if fingerprint and (stem_counts[stem.lower()] > 1 or not _is_safe_file_name(stem)):
            digest = _hash_text(f"{stem}:{fingerprint}")
            stem = "_".join([*re.findall("[A-Za-z0-9]+", stem[:_MAX_STEM_LENGTH]), digest])
        items_by_stem[stem] = item
    return items_by_stem


def _is_safe_file_name(label: str) -> bool:
    """Return whether `label` is a valid file name without quoting on every system."""
    is_plain = len(label) <= _MAX_STEM_LENGTH and _SAFE_LABEL_PATTERN.fullmatch(label)
    return bool(is_plain) and not _DEVICE_NAME_PATTERN.match(label)


def normalize_inputs(groups: object, levels: object) -> list[Any]:
    """Return `groups` as a list of groups, names and paths. With `levels` it is one family."""
    is_single = isinstance(groups, str | os.PathLike | Subgroup) or levels is not None
    return [groups] if is_single else coerce_list(groups, "groups", "groups")


def resolve_groups(
    items: list[Any],
    levels: object,
    primes: bool,
    seconds: float | None,
    options: ReadOptions,
) -> Mapping[str, BatchItem]:
    """Return each group by its file stem. A group that could not be built has a `BatchRow`."""
    if options.modulus is not None or options.label is not None:
        if levels is not None or any(isinstance(item, Subgroup) for item in items):
            raise InvalidInput("modulus and label: expected files to read, got groups or levels")
    if levels is not None:
        return _expand_family(items[0], levels, primes, options)
    if primes:
        raise InvalidInput("primes: expected levels to choose the primes from, got none")
    for item in items:
        if isinstance(item, Subgroup):
            options.check_ambient(get_representation(item).ambient)
    return _assign_file_stems(
        group
        for item in items
        for group in ([item] if isinstance(item, Subgroup) else _read_input(item, seconds, options))
    )
