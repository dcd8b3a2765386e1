"""A MkDocs hook. Pages link to source files outside docs/, so the site gets those as text."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

LINK = re.compile(r"(?<=\]\()\.\./[^)#]+(?=\))")


def _copy_of(link, page_file, config):
    """The linked file and its place in the site, or None if it is no file outside docs/."""
    docs = Path(config.docs_dir).resolve()
    target = (Path(page_file.abs_src_path).parent / link).resolve()
    if target.is_relative_to(docs) or not target.is_file():
        return None
    return target, f"source/{target.relative_to(docs.parent).as_posix()}.txt"


def on_files(files, config):
    for page_file in files.documentation_pages():
        for link in LINK.findall(page_file.content_string):
            copy = _copy_of(link, page_file, config)
            if copy and files.get_file_from_path(copy[1]) is None:
                # The byte-order mark tells a browser that the text is UTF-8.
                text = "\ufeff" + copy[0].read_text(encoding="utf-8")
                files.append(File.generated(config, copy[1], content=text))
    return files


def on_page_markdown(markdown, page, config, files):
    def redirected(link):
        copy = _copy_of(link[0], page.file, config)
        return os.path.relpath(copy[1], Path(page.file.src_uri).parent) if copy else link[0]

    return LINK.sub(redirected, markdown)
