"""The names that changed between formats 2 and 3, in the adaptive estimators for y."""

# By its name in format 2: a record's new name.
RECORDS: dict[str, str] = {}
# By the record's name in format 2: the new names of its fields.
FIELDS: dict[str, dict[str, str]] = {}
# The new names of estimators' private attributes.
ATTRIBUTES: dict[str, str] = {}
