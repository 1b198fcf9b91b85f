"""Reading a report, with a browser and without."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

ALL_DRAWN = """() => [...document.querySelectorAll(".chart")].every(
    (chart) => chart.closest("details:not([open])") || chart.querySelector(".main-svg"))"""


@dataclass(frozen=True)
class Report:
    body: str

    @classmethod
    def of(cls, project, *arguments):
        project("report", *arguments, "--output", "report.html")
        page = (project.folder / "report.html").read_text(encoding="utf-8")
        return cls(page[page.index("<main>") : page.index("</main>")])

    @property
    def text(self):
        """Its words, on one line."""
        words = re.sub(r"<script.*?</script>|<.*?>", " ", self.body, flags=re.DOTALL)
        return " ".join(html.unescape(words).split())

    @property
    def titles(self):
        """Of its caveats."""
        return re.findall(r'<li class="\w*">\s*<b>(.*?)\.</b>', self.body)


def report_text(project, *arguments):
    return Report.of(project, *arguments).text


def titles(project, *arguments):
    return Report.of(project, *arguments).titles


def sweep(project, *arguments):
    """On a thread, since a worker process takes longer to start than these runs take."""
    with patch("subset_ssd.runs.sweep.local_workers", ThreadPoolExecutor):
        return project("sweep", *arguments, "--workers", "1", "--json").json()


@contextmanager
def opened(browser, path, width=1100):
    """The page, fully drawn. It must ask for no other file, and raise no error or dialog."""
    trouble = []
    with browser.new_context(offline=True, viewport={"width": width, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))
        page.goto(path.as_uri())
        page.wait_for_function(ALL_DRAWN)
        yield page
    assert trouble == []


def traces(page, selector):
    """What plotly.js drew in the first chart that matches, by name."""
    script = "(plot) => plot.data.map(({name, x, y}) => [name, {x, y}])"
    return dict(page.locator(f"{selector} .js-plotly-plot").first.evaluate(script))


def assert_shown(text, value):
    """The text is the value, rounded to the digits that it has."""
    digits = text.strip().replace("\N{MINUS SIGN}", "-").replace(",", "")
    scale = 100 if digits.endswith("%") else 1
    digits = digits.removesuffix("%")
    assert abs(float(digits) - scale * value) <= 0.500001 * 10 ** -len(digits.partition(".")[2])
