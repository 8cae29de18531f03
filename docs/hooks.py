"""MkDocs hooks, so that one text reads the same on GitHub and in the site.

The site is laid out as the repository is. So the README is its home page, and no link changes.
Formulas are written as GitHub takes them, and become MathML here, which needs no script.
"""

import html
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

TOP_PAGES = ("README.md", "CONTRIBUTING.md")
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")  # the path of a relative link
DISPLAYED_FORMULA = re.compile(r'<pre class="math"><code>(.*?)</code></pre>', re.DOTALL)
INLINE_FORMULA = re.compile(r"\$<code>(.*?)</code>\$", re.DOTALL)
CODE = re.compile(r"<code.*?</code>", re.DOTALL)
log = logging.getLogger("mkdocs.hooks")  # a warning here fails a strict build


def repository(config):
    return Path(config.config_file_path).parent


def target_of(link, page):
    """A link's path from the top of the repository."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page.src_uri), link))


def on_files(files, config):
    """The theme's files, the pages at their paths in the repository, and what they link to."""
    root = repository(config)
    site = Files([file for file in files if file.src_dir != config.docs_dir])

    def add(path):
        if path not in site.src_uris:
            site.append(File(path, str(root), config.site_dir, config.use_directory_urls))

    for file in files:
        if file.src_dir == config.docs_dir and file.inclusion.is_included():
            add(f"docs/{file.src_uri}")
    for path in TOP_PAGES:
        if (root / path).exists():
            add(path)
    for page in site.documentation_pages():
        for link in LINK.findall(page.content_string):
            target = target_of(link, page)
            if (root / target).is_file():
                add(target)
            elif (root / target).is_dir() and f"{target}/index.html" not in site.src_uris:
                names = sorted(path.name for path in (root / target).iterdir() if path.is_file())
                for name in names:
                    add(f"{target}/{name}")
                site.append(listing(target, names, config))
    return site


def listing(folder, names, config):
    """What GitHub shows for a link to a folder."""
    items = "".join(f'<li><a href="{name}">{name}</a></li>' for name in map(html.escape, names))
    file = File(f"{folder}/index.html", None, config.site_dir, config.use_directory_urls)
    file.content_string = f"<!doctype html><title>{folder}</title><ul>{items}</ul>"
    return file


def on_page_markdown(markdown, page, config, files):
    """Points each link to a folder at its listing."""

    def relink(match):
        is_folder = f"{target_of(match[0], page.file)}/index.html" in files.src_uris
        return posixpath.join(match[0], "index.html") if is_folder else match[0]

    return LINK.sub(relink, markdown)


def on_page_content(content, page, config, files):
    """Renders `math` blocks, and code spans between dollar signs."""

    def render(match, display):
        formula = html.unescape(match[1])
        mathml = convert(formula, display=display)
        if "\\" in mathml:  # the converter passes on what it does not know
            log.warning("%s: unknown command in the formula %s", page.file.src_uri, formula)
        return mathml

    content = DISPLAYED_FORMULA.sub(lambda match: f"<p>{render(match, 'block')}</p>", content)
    content = INLINE_FORMULA.sub(lambda match: render(match, "inline"), content)
    if "$" in CODE.sub("", content):
        # Between bare dollar signs, GitHub reads `*`, `_` and `\,` as Markdown first.
        log.warning("%s: write a formula as $`...`$, or in a `math` block", page.file.src_uri)
    return content
