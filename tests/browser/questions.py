from playwright.sync_api import expect


def answer(page, asked, button):
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(asked)
    dialog.get_by_role("button", name=button).click()
    expect(dialog).to_be_hidden()
