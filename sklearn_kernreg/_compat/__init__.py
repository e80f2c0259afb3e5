"""Code that only serves stored models. Nothing is fitted with it."""

from .._support.storage import MIGRATIONS
from . import migrations, old_modules

MIGRATIONS[1] = migrations.migrate_format_1
MIGRATIONS[2] = migrations.migrate_format_2
old_modules.register_old_names()
