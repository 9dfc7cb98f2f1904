"""Names from users' files, made safe as file names on every system."""

import re
import unicodedata

LONGEST_NAME_BYTES = 200
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_file_name(name: str) -> str:
    name = "".join(c if c.isprintable() and c not in '<>:"/\\|?*' else "_" for c in name)
    name = name.encode()[:LONGEST_NAME_BYTES].decode(errors="ignore").strip().rstrip(". ") or "_"
    return f"_{name}" if _WINDOWS_DEVICES.fullmatch(name) else name


def distinct_file_names(names: list[str]) -> list[str]:
    """Safe names that differ even where letter case does not count. A repeated one gets `-2`, `-3` and so on."""

    def key(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    safe = [safe_file_name(name) for name in names]
    reserved = {key(name) for name in safe}
    copies: dict[str, int] = {}
    distinct = []
    for name in safe:
        candidate = name
        if key(name) in copies:
            while key(candidate) in reserved:
                copies[key(name)] += 1
                candidate = f"{name}-{copies[key(name)]}"
            reserved.add(key(candidate))
        copies.setdefault(key(name), 1)
        distinct.append(candidate)
    return distinct
