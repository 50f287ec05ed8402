"""What a page shows when it is opened directly with scripts off, and through the reader."""

from tests.web.browsers import until

# The original is framed too, at the size of the reader's frame, which is how its scripts are off.
_FRAMING = """<!doctype html><body style="margin:0;overflow:hidden"><main><iframe src="{}"
    sandbox="allow-same-origin"
    style="border:0;width:100vw;height:calc(100vh - 37px);margin-top:37px"
"""
_SEEN = """
const figures = [...page.querySelectorAll("img, object")];
if (page.readyState != "complete" || figures.some((one) => one.complete === false)) return null;
const size = ({ width, height }) => [width, height].map(Math.round);
return {
    title: page.title,
    text: page.body.innerText,
    images: figures.map((one) => [one.naturalWidth !== 0, ...size(one.getBoundingClientRect())]),
    height: page.documentElement.scrollHeight,
};
"""


def directly(reader, host, name):
    host.instead["framing.html"] = (_FRAMING.format(name) + "></iframe>").encode()
    reader.driver.get(host.url + "framing.html")
    return until(lambda: reader.js(_SEEN))


def through_reader(reader, host, name):
    reader.open(f"{host.url}#{name}")
    return until(lambda: reader.js(_SEEN))
