"""One description of a result, rendered for a terminal, a notebook and Prefect."""

import html
import re

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from structcredit.cli.printing._terminal import print_blocks
from structcredit.core import Notes, Table, Values, percent, render_markdown
from structcredit.core._display import render_html

COLUMNS = {"name": ("Name", str), "pd": ("PD", percent)}
MARKUP = ["<b>x</b>", "[red]x", "[a](b)", "a|b", "# x", "- x", "1. x", "*x*", "&lt;"]


def blocks_with(text):
    table = Table(pd.DataFrame({"name": [text], "pd": [0.5]}), COLUMNS, text)
    return [text, Values({text: text}, text), table, Notes([text])]


def markdown_as_html(title, blocks):
    return MarkdownIt().enable("table").render(render_markdown(title, blocks))


@pytest.mark.parametrize("render", [render_html, markdown_as_html])
@pytest.mark.parametrize("text", MARKUP)
def test_users_text_stays_text_in_a_page(render, text):
    page, plain = render(text, blocks_with(text)), render("word", blocks_with("word"))
    assert re.findall("<.*?>", page) == re.findall("<.*?>", plain)
    assert [html.unescape(each) for each in re.split("<.*?>", page)].count(text) == 8


def test_users_text_stays_text_in_a_terminal(capsys):
    print_blocks(blocks_with("[red]x\x1b[2J"))
    out, err = capsys.readouterr()
    assert out.count("[red]x [2J") == 6 and err == "[red]x [2J\n"


def test_a_long_table_is_cut_and_says_so(capsys):
    rows = pd.DataFrame({"name": ["AAA", "BBB", "CCC"], "pd": [0.25, None, 0.75]})
    blocks = [Table(rows, COLUMNS, "Firms", top=2)]
    print_blocks(blocks)
    for page in (capsys.readouterr().out, render_html("", blocks), render_markdown("", blocks)):
        assert "Firms (2 of 3" in page and "25.0%" in page and "–" in page and "CCC" not in page
