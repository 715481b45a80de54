"""The line that says what was read from the table."""

from pyjointr.notices import as_notice


def reading_as_data(read: str) -> dict[str, object] | None:
    """For JSON. A result that an earlier release saved has no such line."""
    if not read:
        return None
    values = as_notice(read).values
    unused = {reason: count for count, reason in values["unused"]}
    return {"text": read, "columns_left_out": values["left_out"], "rows_not_used": unused}
