"""A billing engine for electricity facilitators."""

import sys

from billing.deprecated import OldModuleFinder

sys.meta_path.append(OldModuleFinder)
