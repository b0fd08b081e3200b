"""Show the cache of preprocessed data, or clear it. What a running job uses is always kept.

  aad cache
  aad cache clear

AAD_CACHE moves the cache. AAD_CACHE_LIMIT is its size in gigabytes, beyond which what was used longest ago is dropped.
"""

import math
import time
from collections.abc import Sequence

from aad import cache_space
from aad.cli.arguments import Parser
from aad.files import cache_dir


def main(argv: Sequence[str]) -> int:
    parser = Parser("cache", __doc__)
    actions = "show it (the default), drop what is over the limit, or drop everything"
    parser.add_argument("action", nargs="?", choices=["show", "trim", "clear"], default="show", help=actions)
    action, limit = parser.parse(argv).action, cache_space.limit()
    if action != "show":
        print(f"Dropped {_amount(cache_space.trim(0 if action == 'clear' else limit))}.")
    found = cache_space.entries()
    print(f"{cache_dir()}: {_amount(found)}, with {'no limit' if limit == math.inf else f'a limit of {_size(limit)}'}")
    for kind in sorted({entry.folder.parent.name for entry in found}):
        own = [entry for entry in found if entry.folder.parent.name == kind]
        days = dict.fromkeys(time.strftime("%Y-%m-%d", time.localtime(entry.used)) for entry in (own[0], own[-1]))
        needed = sum(entry.needed for entry in own)
        print(f"  {kind:12}{_amount(own)}, last used {' to '.join(days)}" + f"; {needed} in use" * bool(needed))
    return 0


def _amount(entries: Sequence[cache_space.Entry]) -> str:
    return f"{_size(sum(entry.size for entry in entries))} in {len(entries)} entr{'y' if len(entries) == 1 else 'ies'}"


def _size(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
