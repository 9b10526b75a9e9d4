import re

from playwright.sync_api import expect


def test_two_pages_show_one_room_in_two_languages_and_either_can_switch(room):
    server = room.start("serve")
    english = room.page()
    spanish = english.context.new_page()  # another tab, which shares the first one's storage
    spanish.goto(server.url)
    expect(spanish.locator("#language")).to_have_text("ES")
    spanish.click("#language")
    expect(spanish.locator("#state-causes")).to_contain_text("Todo dentro de límites")
    expect(spanish.locator("#mute")).to_have_text("Sonido")
    assert spanish.evaluate("(nav => nav.scrollWidth <= nav.clientWidth)(document.querySelector('nav'))")

    server.post("events", trip="gen:38")
    server.step(3)
    expect(spanish.locator("#alarm-list")).to_contain_text(re.compile(r"Hampton disparó con \d+ MW"))
    expect(english.locator("#alarm-list")).to_contain_text(re.compile(r"Hampton tripped from \d+ MW"))

    for page, heading, consequence, refusal in (
        (spanish, "Resumen de alarmas", "Carga máxima", "Rechazado: solo una reproducción"),
        (english, "Alarm summary", "Highest loading", "Refused: only a replay"),
    ):
        page.click("#tab-alarms")
        expect(page.locator("#screen-alarms h2").first).to_have_text(heading)
        page.evaluate("gridroom.open('branch:3-4:1')")
        expect(page.locator("#dialog-outlook")).to_contain_text(consequence)
        page.keyboard.press("Escape")
        page.evaluate("gridroom.sendAndSay('clock', { seek_s: 0 })")
        expect(page.locator("#toast")).to_contain_text(refusal)
    room.tolerated = ("409",)

    spanish.click("#language")
    expect(spanish.locator("#tab-overview")).to_have_text("Overview")


def test_a_first_visit_follows_the_browser_from_the_join_page_on(room):
    server = room.start("serve")
    room.contexts.append(context := room.browser.new_context(locale="es-MX"))
    page = context.new_page()
    page.goto(server.url + "join")
    expect(page.locator("label")).to_have_text("Su nombre, para el registro")
    page.fill("#name", " ")
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_have_text("Escriba un nombre.")
    page.fill("#name", "Overview")  # a name is never translated
    page.keyboard.press("Enter")
    expect(page.locator("#tab-overview")).to_have_text("General")
    expect(page.locator("#person")).to_have_text("Overview")

    page.focus("#one-line")
    page.keyboard.press("?")
    expect(page.locator("#dialog")).to_contain_text(re.compile("OPI.*ACE.*ROCOF.*Reconocer todas"))
    page.keyboard.press("Escape")
    expect(page.locator("#one-line")).to_be_focused()
