import re

import pytest

from scripts import demo


@pytest.mark.slow
def test_the_demo_prints_the_fits_and_writes_one_page_that_needs_no_network(tmp_path, capsys):
    demo.main(page := tmp_path / "demo.html")
    assert capsys.readouterr().out.count("The chains converged") == 2
    html = page.read_text(encoding="utf-8")
    assert html.count('src="data:image/png') == 4
    assert not re.search(r"""<script|(src|href)=["']http""", html)
