"""Someone at a browser that runs no script: they follow links, and fill in forms by label."""

from html.parser import HTMLParser
from urllib.parse import urljoin

_EMPTY = {"input", "meta", "link", "img", "br"}


class Element:
    def __init__(self, tag, attributes, parent=None):
        self.tag, self.attributes, self.parent, self.children = tag, attributes, parent, []

    def all(self, *tags):
        for child in self.children:
            if isinstance(child, Element):
                if not tags or child.tag in tags:
                    yield child
                yield from child.all(*tags)

    def get(self, name, default=None):
        return self.attributes.get(name, default)

    @property
    def raw_text(self):
        return "".join(c if isinstance(c, str) else c.raw_text for c in self.children)

    @property
    def text(self):
        parts = (c if isinstance(c, str) else f" {c.text} " for c in self.children)
        return " ".join("".join(parts).split())

    def inside(self, tag):
        return self if self.tag == tag else self.parent.inside(tag)


class _Parser(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.root = self.open = Element("", {})
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        element = Element(tag, {name: value or "" for name, value in attributes}, self.open)
        self.open.children.append(element)
        if tag not in _EMPTY and not (tag == "option" and self.open.tag == "datalist"):
            self.open = element

    def handle_endtag(self, tag):
        if tag not in _EMPTY:
            assert tag == self.open.tag, f"</{tag}> closes <{self.open.tag}>"
            self.open = self.open.parent

    def handle_data(self, data):
        self.open.children.append(data)


class Page:
    def __init__(self, http, response):
        self.http, self.response = http, response
        self.status, self.url = response.status_code, str(response.url)
        self.path = response.url.path
        is_html = response.headers.get("content-type", "").startswith("text/html")
        self.root = _Parser(response.text if is_html else "").root
        self.text = self.root.text
        self._labels = {label.get("for"): label for label in self.root.all("label")}

    def reload(self):
        return Page(self.http, self.http.get(self.url))

    def follow(self, text):
        link = next(link for link in self.root.all("a") if link.text == text)
        return Page(self.http, self.http.get(urljoin(self.url, link.get("href"))))

    def label_of(self, control):
        is_wrapped = control.parent.tag == "label"
        label = control.parent if is_wrapped else self._labels.get(control.get("id", ""))
        return control.get("aria-label") or (label and label.text)

    def control(self, label):
        controls = self.root.all("input", "select", "textarea")
        found = [each for each in controls if label in (self.label_of(each), each.get("name"))]
        assert found, f"No field '{label}' in: {self.text[:1500]}"
        return found[0]

    def value(self, label):
        return _value(self.control(label))

    def error(self, label):
        """The message that stands beside the field, and that the field points to."""
        control = self.control(label)
        ids = control.get("aria-describedby", "").split()
        beside = (p for p in control.parent.all("p") if p.get("class") == "error")
        return next((p.text for p in beside if p.get("id") in ids), None)

    def submit(self, button_text, typed=(), **options):
        buttons = [each for each in self.root.all("button") if each.text == button_text]
        assert buttons, f"No button '{button_text}' in: {self.text[:1500]}"
        button, form = buttons[0], buttons[0].inside("form")
        data, files = {}, {}
        for control in form.all("input", "select", "textarea"):
            if (value := _value(control)) is not None:
                data.setdefault(control.get("name"), []).append(value)
        if button.get("name"):
            data[button.get("name")] = button.get("value")
        for label, value in dict(typed).items():
            control = self.control(label)
            if control.tag == "select":
                options_by_text = {each.text: each.get("value") for each in control.all("option")}
                value = options_by_text.get(value, value)
            (files if control.get("type") == "file" else data)[control.get("name")] = value
        url = urljoin(self.url, button.get("formaction") or form.get("action", ""))
        if form.get("method") == "get":
            return Page(self.http, self.http.get(url.partition("?")[0], params=data))
        return Page(self.http, self.http.post(url, data=data, files=files or None, **options))


def _value(control):
    if control.tag == "select":
        choices = list(control.all("option"))
        chosen = [each for each in choices if "selected" in each.attributes] or choices
        return chosen[0].get("value") if chosen else None
    if control.tag == "textarea":
        return control.raw_text
    if control.get("type") in ("checkbox", "radio"):
        return control.get("value", "on") if "checked" in control.attributes else None
    return control.get("value")


class Person:
    def __init__(self, http):
        self.http = http

    def open(self, path):
        return Page(self.http, self.http.get(path))

    def sign_in(self, key):
        assert "Sign out" in self.open("/").submit("Sign in", {"Key": key}).text
        return self

    def upload(self, content, filename="loans.csv", typed=()):
        page = self.open("/console/datasets")
        return page.submit("Upload", {"File": (filename, content), **dict(typed)})

    def start_training(self, dataset_page, model, recipe="scorecard"):
        first = dataset_page.follow("Train a model on it")
        return first.submit("Continue", {"Model name": model, "recipe": recipe})
