"""Writes a study's folder, with all that it needs, as one file for a journal."""

import json
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from capgm.common.messages import warn
from capgm.errors import CapgmError
from capgm.report.tables import render_tables
from capgm.study.archive.collection import CollectedFiles
from capgm.study.archive.secrets import secrets_in, without
from capgm.study.archive.storage import RESULTS_FOLDER, Index, is_archive, write_archive
from capgm.study.archive.versions import requirements, versions_used
from capgm.study.plugins.loaded.files import is_code
from capgm.study.record.journal import Record
from capgm.study.record.results import collect_results, results_csv
from capgm.study.record.store import MANIFEST, RECORDS, REPORT, RESULTS, TABLES, Store, is_running, open_store

README = Path(__file__).with_name("template") / "archive-readme.md.txt"
# These hold this machine's paths, or refer to files that stay in the study's folder.
_NOT_ARCHIVED = ("loaded", "kept")


def archive_study(folder: Path, out: Path | None, table: Path | None, with_data: bool) -> tuple[Path, Index]:
    """Returns the file that was written, and what it holds. The default is <study name>.zip."""
    store = open_store(folder)
    if is_running(folder):
        raise CapgmError(f"The study in {folder} is still running. Archive it when it has finished.")
    records = list(store.records())
    if not any(record["status"] == "ok" for record in records):
        raise CapgmError(f"{folder} has no finished fit to archive. `capgm status` shows the errors.")
    if n_missing := len(store.planned_keys()) - len(records):
        warn(f"The study is unfinished: {n_missing:,} of its fits have not run, and the archive lacks them.")
    out = _checked_destination(out or Path(f"{Path(store.manifest.about['name']).name}.zip"))

    collected = CollectedFiles(store, records, table, with_data)
    index = collected.index(store.manifest.about["name"])
    index.versions = versions_used(store.manifest, records)
    members = {
        "README.md": _readme(index, out.name, len(records)).encode(),
        "requirements.txt": requirements(index.versions).encode(),
        **collected.members(),
        **{
            f"{RESULTS_FOLDER}/{name}": text
            for name, text in _results(store, records, collected, index).items()
        },
    }
    write_archive(out, index, _without_secrets(members, index, records))
    return out, index


def _checked_destination(out: Path) -> Path:
    out = out.expanduser()
    if out.is_dir() or (out.exists() and not is_archive(out)):
        raise CapgmError(
            f"{out} already exists, and was not changed. Choose a new file with --out, such as paper.zip."
        )
    return out


def _results(
    store: Store, records: list[Record], collected: CollectedFiles, index: Index
) -> dict[str, bytes]:
    """A study's folder with only the planned fits, and without its tracking details."""
    changes = {
        "text": collected.text,
        "path": index.study,
        "overrides": index.flags,
        "sources": collected.sources,
    }
    described = {"spec": collected.text, "overrides": index.flags}
    manifest = replace(
        store.manifest,
        about=store.manifest.about | described,
        snapshot=store.manifest.snapshot | changes,
        tracking=None,
        imports={},
    )
    results = collect_results(records, store.about() | described)
    portable = [_portable(record) | {"parameters": _renamed(record, collected)} for record in records]
    texts = {
        MANIFEST: manifest.as_text(),
        RECORDS: "".join(json.dumps(record, separators=(",", ":")) + "\n" for record in portable),
        RESULTS: "".join(results_csv(results.frame)),
        TABLES: render_tables(*results),
        "tables.tex": render_tables(*results, format="latex"),
    }
    files = {name: text.encode() for name, text in texts.items()}
    if len(records) == len(store.planned_keys()) and (store.folder / REPORT).is_file():
        files[REPORT] = (store.folder / REPORT).read_bytes()
    return files


def _portable(record: Record) -> Record:
    portable = {name: value for name, value in record.items() if name not in _NOT_ARCHIVED}
    if "measures" in record:
        portable["measures"] = {measure: _portable(values) for measure, values in record["measures"].items()}
    return portable | ({"traceback": ""} if record.get("traceback") else {})


def _renamed(record: Record, collected: CollectedFiles) -> dict[str, Any]:
    """Its parameters, with files named as in the archive's study file."""
    return {
        name: collected.with_new_references(value) if isinstance(value, str) else value
        for name, value in record["parameters"].items()
    }


def _without_secrets(members: dict[str, bytes], index: Index, records: list[Record]) -> dict[str, bytes]:
    """What is found in the code, the study file or a fit's messages is taken out of the results too."""
    written = {name: text for name, text in members.items() if is_code(name) or name == index.study}
    messages = {text for record in records for text in (record["error"] or "", *record["notices"])}
    searched = written | {"the fits' messages": "\n".join(messages).encode(errors="replace")}
    secrets: set[bytes] = set()
    for name, content in searched.items():
        if found := secrets_in(content, is_quoted=is_code(name)):
            warn(f"A probable password or token in {name} is replaced by REMOVED in the archive.")
            secrets |= found
    return {
        name: without(secrets, content) if name in written or name.startswith(RESULTS_FOLDER) else content
        for name, content in members.items()
    }


def _readme(index: Index, file_name: str, n_fits: int) -> str:
    absent = [f"- `{name}`, because {reason}." for name, reason in index.left_out.items()]
    remedy = (
        "These files are needed, and were left out. Give a real table with `--data FILE`. For any other,\n"
        "unzip the archive, put the file in its place, and pass the unzipped folder to the commands."
    )
    return README.read_text(encoding="utf-8").format(
        name=index.name,
        n_fits=f"{n_fits:,}",
        archive=shlex.quote(file_name),
        study=index.study,
        left_out="\n".join(["## What is not here", "", remedy, "", *absent, "", ""]) if absent else "",
        versions="\n".join(f"| {name} | {', '.join(found)} |" for name, found in index.versions.items()),
    )
