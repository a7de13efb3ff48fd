"""Built-in policies, and loading and exporting others."""

from safeshield.policies.base import Policy
from safeshield.policies.loading import load_policy
from safeshield.policies.orca import Orca
from safeshield.policies.sidestep import Sidestep

__all__ = ["Orca", "Policy", "Sidestep", "load_policy"]
