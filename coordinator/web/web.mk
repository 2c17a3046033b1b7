# The page's files are built into assets.o, and its script is checked by its JSDoc types.
WEB_ASSETS := $(wildcard coordinator/web/assets/*)

$(BUILD)/coordinator/web/assets.o: $(WEB_ASSETS)

.PHONY: lint-page
lint: lint-page
lint-page:
	@tsc --allowJs --checkJs --strict --noUnusedLocals --noEmit --skipLibCheck --target es2020 \
		--lib es2020,dom,dom.iterable $(filter %.js,$(WEB_ASSETS))
