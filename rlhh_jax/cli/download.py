"""`rlhh download`: fetch the public benchmark instances."""

import sys
from collections.abc import Sequence
from pathlib import Path

from absl import flags
from tqdm import tqdm

from rlhh_jax.cli import instance_flags
from rlhh_jax.cli.command import run_command
from rlhh_jax.formats import download
from rlhh_jax.formats.data_dir import resolve_data_dir

USAGE = """
Usage: rlhh download [--data_dir=DIR]

Fetch the Solomon, Homberger, VRPLIB, GTFS and bus timetable benchmarks, and verify their checksums.
Files that are already there are skipped, so a download that stopped can be run again.
"""
INCOMPLETE = 1


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(instance_flags.define_data_dir, _execute, argv, usage=USAGE)


def _execute(flag_values: flags.FlagValues) -> int:
    folder = resolve_data_dir(flag_values.data_dir)
    entries = download.read_manifest(download.MANIFEST)
    wanted = [entry for entry in entries if not download.is_present(entry, folder)]
    fetched = _fetch_all(wanted, folder, quiet=flag_values.quiet) if wanted else 0
    print(f"{folder}: {fetched} fetched, {len(entries) - len(wanted)} already there")
    if fetched == len(wanted):
        return 0
    print(
        f"{len(wanted) - fetched} of {len(entries)} files are missing. Check the connection (a proxy goes in "
        "HTTPS_PROXY) and run this again. If this machine is offline, run it on another and copy the folder; "
        f"{download.MANIFEST} lists every address. The samples and generated instances need no download.",
        file=sys.stderr,
    )
    return INCOMPLETE


def _fetch_all(entries: list[download.Entry], folder: Path, *, quiet: bool) -> int:
    """The number of files that came."""
    fetched = 0
    with tqdm(entries, desc="downloading", unit="file", disable=quiet) as progress:
        for entry in progress:
            try:
                download.fetch(entry, folder)
                fetched += 1
            except download.DownloadError as error:
                progress.write(f"error: {error}", file=sys.stderr)
                if isinstance(error, download.OfflineError):
                    break
    return fetched
