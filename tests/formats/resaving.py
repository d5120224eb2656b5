"""Ways in which programs and people save the same text."""

import re

TITLE = "Tournées, März 2026\n\n"
ANY_FORMAT = {
    **{
        encoding: lambda text, encoding=encoding: (TITLE + text).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: text.replace("\n", " \n\n"),
    "no last line end": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "no-break spaces": lambda text: text.replace(" ", "\xa0").replace(",", "\xa0,\xa0"),
    "tabs": lambda text: re.sub(" +|,", "\t", text),
    "semicolons": lambda text: re.sub(" +|,", ";", text),
    "case": lambda text: re.sub(r"[A-Za-z_]{2,}", lambda word: word[0].swapcase(), text),
}
TABLES_ONLY = {
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r' "\g<0>"', text),
    "empty columns": lambda text: "," + text.replace("\n", ",,\n,,,,\n,"),
    "comments": lambda text: "# start, of the file\n" + text + "# checked, twice\n",
    "decimal commas": lambda text: re.sub(r"(?<=;)\d+(?=[;\n])", r"\g<0>,00", text.replace(",", ";")),
    "header again": lambda text: text + text.splitlines()[0],
}
