import json
import os
import re
import shutil
import subprocess

import pytest

import syndemic

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --allow-file-access-from-files"

# The report has no scripts, so a page around it does the measuring, in frames of two widths.
FRAMES = """<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1300"></iframe><pre></pre>
<script>onload = async () => {
  const found = [];
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, root = page.documentElement;
    const [above, below] = [...page.querySelector("mfrac").children].map(each => each.getBoundingClientRect());
    found.push({
      overflow: root.scrollWidth - root.clientWidth,
      stacked: above.bottom <= below.top,
      pictures: [...page.images].map(each => each.naturalWidth > 0),
      fonts: [...page.fonts].map(each => each.status),
      requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    });
  }
  document.querySelector("pre").textContent = JSON.stringify(found);
}</script>"""


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_a_browser_typesets_the_page_from_itself_alone_on_a_phone_and_a_desk(tmp_path):
    syndemic.load("sir").report(tmp_path / "report.html")
    (tmp_path / "frames.html").write_text(FRAMES)
    root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [BROWSER, *FLAGS.split(), *root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*arguments, (tmp_path / "frames.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    phone, desk = json.loads(re.search(r"<pre>(.*)</pre>", done.stdout)[1])
    for each in (phone, desk):
        pictures = each.pop("pictures")
        assert len(pictures) >= 3
        assert all(pictures)
        assert each == {"overflow": 0, "stacked": True, "fonts": ["loaded"], "requests": 0}
