"""Following every link of the console."""

from urllib.parse import urljoin, urlsplit


def crawl(person):
    """Every page that links lead to, each checked for what all pages must get right."""
    queue, pages = ["http://testserver/"], {}
    while queue:
        page = person.open(queue.pop())
        assert page.status == 200, (page.url, page.text[:500])
        elements = list(page.root.all())
        assert "xss" not in {element.tag for element in elements}, page.url
        assert "49/~" not in page.text, page.url
        assert page.response.headers["cache-control"] == "no-store"
        assert "default-src 'none'" in page.response.headers["content-security-policy"]
        if not page.path.endswith("/report"):
            assert not [each.tag for each in elements if each.get("style")], page.url
            for control in page.root.all("input", "select", "textarea"):
                assert control.get("type") == "hidden" or page.label_of(control), page.url
        pages[kind_of(page.url)] = page
        for link in page.root.all("a"):
            url = urljoin(page.url, link.get("href")).partition("#")[0]
            if kind_of(url) not in pages and urlsplit(url).path != "/docs":
                pages[kind_of(url)] = None
                queue.append(url)
    return [page for page in pages.values() if page]


def kind_of(url):
    """One decision's page stands for them all, and so does one report."""
    if url.endswith("/report"):
        return "report"
    parts = urlsplit(url)
    path = [
        "id" if len(part) == 36 and "/decisions" in url else part for part in parts.path.split("/")
    ]
    return *path, *(pair.partition("=")[0] for pair in parts.query.split("&"))
