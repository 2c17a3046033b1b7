# make check-browser: the operator's page in headless Chromium. With SHOTS=FOLDER it leaves screenshots there.
.PHONY: check-browser
check-browser: all
	@BUILD=$(abspath $(BUILD)) SHOTS=$(abspath $(SHOTS)) timeout --kill-after=10 600 bash tests/browser/page.sh
