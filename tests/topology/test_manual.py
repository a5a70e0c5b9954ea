"""The manual refers only to things that exist."""

import re

from harness import SOURCE


def test_every_test_that_the_conformance_table_names_exists():
    rows = re.findall(r"^\| \d.*\|([^|]*)\|$", (SOURCE / "doc/conformance.md").read_text(), re.M)
    named = {name for row in rows for name in re.findall(r"`(\w+)`", row)}
    code = "".join(path.read_text() for pattern in ("*_test.c", "test_*.py")
                   for path in (SOURCE / "tests").rglob(pattern))
    assert named
    assert named - set(re.findall(r"^(?:def |TEST\w*\(\s*)(\w+)", code, re.M)) == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    readme = SOURCE / "README.md"
    pages = sorted((SOURCE / "doc").glob("*.md"))
    for page in [readme, *pages]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to #{anchor}"
    assert [page.name for page in pages if f"(doc/{page.name})" not in readme.read_text()] == []
