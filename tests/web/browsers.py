"""Chromium and Firefox, and the reader in them as a person would use it."""

import os
import time

from selenium import webdriver
from selenium.common import JavascriptException
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By

from tests.support.programs import program

BROWSERS = ["chromium", "firefox"]
# Leads to loopback, but is no secure context.
PLAIN_HOST = "plain.test"

_CHROMIUM_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-dev-shm-usage", "--disable-smooth-scrolling"),
    f"--host-resolver-rules=MAP {PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_FIREFOX_OFF = """app.normandy.enabled app.update.auto browser.newtab.preload
    browser.newtabpage.enabled browser.region.update.enabled browser.safebrowsing.downloads.enabled
    browser.safebrowsing.malware.enabled browser.safebrowsing.phishing.enabled
    browser.download.alwaysOpenPanel browser.translations.enable
    datareporting.healthreport.uploadEnabled
    dom.ipc.processPrelaunch.enabled dom.push.connection.enabled dom.security.https_first
    extensions.getAddons.cache.enabled extensions.systemAddon.update.enabled general.smoothScroll
    media.gmp-manager.updateEnabled network.captive-portal-service.enabled
    network.connectivity-service.enabled toolkit.telemetry.enabled"""
_FIREFOX_PREFERENCES = {
    **dict.fromkeys(_FIREFOX_OFF.split(), False),
    "network.proxy.type": 0,
    "network.dns.localDomains": PLAIN_HOST,
    "network.trr.mode": 5,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    # Drivers turn off what browsers fetch ahead of a click, which would hide such a leak.
    "network.http.speculative-parallel-limit": 20,
    "network.prefetch-next": True,
    "browser.download.folderList": 2,
}


_AT_REST = """return !!frame && !document.documentElement.dataset.left &&
    document.title != "Loading…" && !document.querySelector("[aria-busy=true]")"""
# Firefox's driver sometimes returns from a navigation while the old document still answers.
_LEAVE = "document.documentElement.setAttribute('data-left', 'yes'); return location.href"


def start(name, downloads):
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    if name == "firefox":
        options = webdriver.FirefoxOptions()
        options.binary_location = program("firefox-esr")
        options.add_argument("--headless")
        own = {"browser.download.dir": str(downloads)}
        for preference, value in (_FIREFOX_PREFERENCES | own).items():
            options.set_preference(preference, value)
        driver = webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))
    else:
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        for flag in _CHROMIUM_FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        preferences = {
            "download.default_directory": str(downloads),
            "net.network_prediction_options": 0,
        }
        options.add_experimental_option("prefs", preferences)
        driver = webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))
    driver.set_window_size(1000, 800)
    return Reader(name, driver, downloads)


def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Reader:
    def __init__(self, name, driver, downloads):
        self.name, self.driver, self.downloads = name, driver, downloads
        self.tab = driver.current_window_handle

    def js(self, body, *arguments):
        """The body sees the frame's document as `page`, and `$`, which selects in it."""
        start = """const frame = document.querySelector("main iframe");
            const page = frame?.contentDocument, $ = (selector) => page.querySelector(selector);"""
        return self.driver.execute_script(start + body, *arguments)

    def open(self, url):
        """As a new visit, also where only the fragment differs."""
        if self.js(_LEAVE).partition("#")[0] == url.partition("#")[0]:
            self.js("history.pushState(null, '', arguments[0])", url)
            self.driver.refresh()
        else:
            self.driver.get(url)
        return self.settle()

    def go(self, fragment):
        self.js("location.hash = arguments[0]", fragment)
        return self.settle()

    def settle(self):
        def is_at_rest():
            time.sleep(0.01)
            try:
                return self.js(_AT_REST)
            except JavascriptException:
                return False  # the document went away meanwhile

        until(is_at_rest)
        return self

    def wait_for_title(self, title):
        until(lambda: self.driver.title == title)
        return self.settle()

    @property
    def title(self):
        return self.js("return document.title")

    @property
    def fragment(self):
        return self.js("return location.hash")

    @property
    def text(self):
        """Of the page, or of the reader's own words in its place."""
        return self.js(
            "return (frame.hidden ? document.querySelector('main') : page.body).innerText"
        )

    def text_of(self, selector):
        return self.own(selector).text

    def own(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def press(self, label):
        """One of the reader's own buttons or links."""
        path = f'//*[self::button or self::a or self::label][contains(., "{label}")]'

        def shown():
            found = self.driver.find_elements(By.XPATH, path)
            return next((element for element in found if element.is_displayed()), None)

        until(shown).click()
        return self.settle()

    def point_at(self, selector):
        x, y = self.js(
            """const element = $(arguments[0]);
            element.scrollIntoView({block: "nearest"});
            const [inner] = element.getClientRects(), outer = frame.getBoundingClientRect();
            return [inner.x + inner.width / 2 + outer.x, inner.y + inner.height / 2 + outer.y]""",
            selector,
        )
        actions = ActionBuilder(self.driver, duration=0)
        actions.pointer_action.move_to_location(x, y)
        return actions

    def click(self, selector, button=0):
        """With the mouse, on something in the page."""
        actions = self.point_at(selector)
        actions.pointer_action.pointer_down(button).pointer_up(button)
        actions.perform()
        return self

    def follow(self, selector):
        address = self.js("return $(arguments[0]).getAttribute('href')", selector)
        self.click(selector)
        until(lambda: self.driver.current_url == address)
        return self.settle()

    def type(self, *keys):
        ActionChains(self.driver, duration=0).send_keys(*keys).perform()
        return self

    def switch_to_new_tab(self):
        (tab,) = until(lambda: set(self.driver.window_handles) - {self.tab})
        self.driver.switch_to.window(tab)
        return self

    def download(self, name):
        path = self.downloads / name
        until(lambda: path.exists() and path.stat().st_size)
        content = path.read_bytes()
        path.unlink()
        return content

    def reset(self):
        for tab in set(self.driver.window_handles) - {self.tab}:
            self.driver.switch_to.window(tab)
            self.driver.close()
        self.driver.switch_to.window(self.tab)
