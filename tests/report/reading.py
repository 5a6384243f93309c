import html
import re


def text_of(file):
    body = re.sub(
        r"<script.*?</script>|<style.*?</style>|</?sub>",
        "",
        file.read_text(encoding="utf-8"),
        flags=re.S,
    )
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def links_of(file):
    return [html.unescape(link) for link in re.findall('href="([^"]*)"', file.read_text("utf-8"))]
