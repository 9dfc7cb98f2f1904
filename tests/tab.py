"""A browser tab without the browser: it opens a page and calls the server's callbacks as Dash's script would."""

import json
import re
from urllib.parse import urlencode, urlsplit

import requests

PATIENCE_S = 120
ALL = '["ALL"]'


def session():
    """One that ignores any proxy in the environment."""
    direct = requests.Session()
    direct.trust_env = False
    return direct


def upload(http, url, files):
    """Send files, given as bytes by name, as the page's script does. Returns the upload's id."""
    announced = {"n_files": len(files), "n_bytes": sum(map(len, files.values()))}
    upload_id = http.post(f"{url}/uploads", json=announced).json()["id"]
    for name, content in files.items():
        http.put(f"{url}/uploads/{upload_id}", params={"name": name}, data=content).raise_for_status()
    http.post(f"{url}/uploads/{upload_id}").raise_for_status()
    return upload_id


def _key(component):
    """An id as Dash writes it in its lists."""
    return component if isinstance(component, str) else json.dumps(component, sort_keys=True, separators=(",", ":"))


class Tab:
    def __init__(self, url, http=None):
        self.url, self.http = url, http or session()
        self.props = {}
        self.errors = []
        """The messages that a person would have been shown in red."""
        listed = self.http.get(f"{url}/_dash-dependencies", timeout=PATIENCE_S).json()
        self.callbacks = [callback for callback in listed if not callback["clientside_function"]]
        self._shell = self.http.get(f"{url}/_dash-layout", timeout=PATIENCE_S).json()

    def paths(self):
        """Of the pages that the header links to."""
        links = re.findall(r'"href": "([^"]+)"', json.dumps(self._shell))
        return [link.removeprefix(urlsplit(self.url).path) for link in links]

    def open(self, path, **query):
        """Returns the page's layout, as text."""
        self.props = {}
        self._learn(self._shell)
        self.props["_pages_location"]["search"] = f"?{urlencode(query)}"
        return json.dumps(self.set("_pages_location", "pathname", urlsplit(self.url).path + path), ensure_ascii=False)

    def set(self, component, prop, value, only=None):
        """Change a property, and return the answers of the callbacks on it, or of those with `only` in an output."""
        self.props[component][prop] = value
        wanted = [
            callback
            for callback in self.callbacks
            if {"id": component, "property": prop} in callback["inputs"] and (only or "") in callback["output"]
        ]
        bodies = (self.body(callback, f"{component}.{prop}") for callback in wanted if self._is_on_page(callback))
        return [answer for body in bodies if (answer := self.send(body))]

    def body(self, callback, changed):
        """What the browser would send to this callback now."""
        outputs = [self._filled(each, with_value=False) for each in _outputs(callback)]
        return {
            "output": callback["output"],
            "outputs": outputs[0] if outputs and not callback["output"].startswith("..") else outputs,
            "inputs": [self._filled(each) for each in callback["inputs"]],
            "state": [self._filled(each) for each in callback["state"]],
            "changedPropIds": [changed],
        }

    def send(self, body):
        response = self.http.post(f"{self.url}/_dash-update-component", json=body, timeout=PATIENCE_S)
        response.raise_for_status()
        answer = response.json() if response.content else {}
        for component, props in [*answer.get("response", {}).items(), *answer.get("sideUpdate", {}).items()]:
            self.props.setdefault(component, {}).update(props)
            self._learn(props.get("children"))
            self.errors += [n["message"] for n in props.get("sendNotifications", []) if n["color"] == "red"]
        return answer

    def matches(self, pattern):
        """The keys of the components that an id stands for."""
        if ALL not in pattern:
            return [pattern]
        fits = re.compile("[^,]+".join(map(re.escape, pattern.split(ALL)))).fullmatch
        return list(filter(fits, self.props))

    def _is_on_page(self, callback):
        needed = [*_outputs(callback), *callback["inputs"], *callback["state"]]
        return all(each["id"] in self.props or ALL in each["id"] or each.get("allow_optional") for each in needed)

    def _filled(self, wanted, with_value=True):
        prop = wanted["property"]
        found = [
            {"id": json.loads(key) if key.startswith("{") else key, "property": prop}
            | ({"value": self.props.get(key, {}).get(prop)} if with_value else {})
            for key in self.matches(wanted["id"])
        ]
        return found if ALL in wanted["id"] else found[0]

    def _learn(self, node):
        if isinstance(node, list):
            for child in node:
                self._learn(child)
        elif isinstance(node, dict) and "props" in node:
            if name := node["props"].get("id"):
                self.props[_key(name)] = node["props"]
            self._learn(list(node["props"].values()))


def _outputs(callback):
    names = [] if callback.get("no_output") else callback["output"].strip(".").split("...")
    return [dict(zip(("id", "property"), name.rsplit(".", 1), strict=True)) for name in names]
