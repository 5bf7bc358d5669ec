import io
import re
from functools import cache
from html.parser import HTMLParser

import pytest
from PIL import Image

import syndemic
from awkward_models import AWKWARD
from syndemic.report import entry
from syndemic.report.gathering import gather
from syndemic.report.sections.compose import compose


class Page(HTMLParser):
    def __init__(self, source, document):
        super().__init__()
        self.document, self.tags, self.links, self.ids, self.parts = document, set(), [], [], []
        self.feed(re.sub(r"<style>.*?</style>", "", source, count=1, flags=re.S))
        self.text = "".join(self.parts)
        self.summary = self.text[self.text.index("Summary") : self.text.index("These are for the present")]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("href", "src")]
        self.ids += [value for key, value in attributes if key == "id"]

    def handle_data(self, data):
        self.parts.append(data)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """The page of a model, with its document. Figures take most of the time, so each is a dot."""
    Image.new("L", (1, 1)).save(dot := io.BytesIO(), "png")

    @cache
    def make(name, **values):
        path, composed = tmp_path_factory.mktemp("report") / "report.html", []
        model = syndemic.parse(AWKWARD[name]) if name in AWKWARD else syndemic.load(name)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SYNDEMIC_DEBUG", "1")
            patch.setattr("syndemic.report.writers.page.font_face", lambda page: "")
            patch.setattr(gather.Gathering, "_drawn", lambda *_: dot.getvalue)
            patch.setattr(entry, "compose", lambda *given: composed.append(compose(*given)) or composed[0])
            model.set(values).report(path)
        return Page(path.read_text("utf-8"), composed[0])

    return make
