"""Loading and validation of a stored presentation."""

from gapbridge.api.constructors import build_group_from_record, wrap_ambient_group
from gapbridge.api.matrix_group import MatrixGroup
from gapbridge.api.presentation import Presentation, create_unchecked_presentation
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.io.diagnostics import prefix_file_errors
from gapbridge.io.files import PathLike, decode_text, read_bytes
from gapbridge.io.storage.json_format import (
    PRESENTATION_FORMAT,
    deserialize_record,
    get_required_field,
)
from gapbridge.io.storage.presentation_records import decode_presentation
from gapbridge.io.storage.subgroup_records import decode_ambient, has_infinite_index
from gapbridge.presentations.presentation import find_presentation_error
from gapbridge.runtime.errors import InvalidInput


def load(path: PathLike) -> Presentation:
    """Open a presentation that `Presentation.save`, `batch` or the command line has stored.

    It opens the files of this and every earlier release: see docs/reference/storage.md. The
    checksum and the index are checked, and so are the generators and the relators, on matrices.

    Args:
        path: The JSON file.

    Returns:
        The presentation, with its group. It rewrites and exports like the original. For
        certificates, see `Presentation.certify`.

    Raises:
        InvalidInput: If the file cannot be read, contains no presentation, is damaged, or has a
            format that only a later release knows.

    Examples:
        >>> Gamma0(11).presentation().save("11.json")
        >>> load("11.json").group
        Gamma0(11)
    """
    with prefix_file_errors(path):
        return load_presentation_json(decode_text(read_bytes(path)))


def load_presentation_json(text: str) -> Presentation:
    """Decode and validate the presentation in `text`. Pickles of release 0.1 call this too."""
    fields = deserialize_record(PRESENTATION_FORMAT, text)
    ambient, record = decode_ambient(fields), decode_presentation(fields)
    group: Subgroup | MatrixGroup
    if has_infinite_index(fields) and ambient.acts_on_farey_tree:
        group = MatrixGroup(record.matrices, ambient=wrap_ambient_group(ambient))
        representation = None
    else:
        group = build_group_from_record(fields)
        representation = get_representation(group)
        if get_required_field(fields, "index", int) != group.index():
            raise InvalidInput(f"the file is damaged: {group} has index {group.index()}")
    error = find_presentation_error(ambient, group.__contains__, record.matrices, record.relators)
    if error:
        raise InvalidInput(f"the file is damaged: {error}")
    return create_unchecked_presentation(group, representation, record)
