# What is installed beside the programs, and the checks that need root.
.PHONY: install-extras check-slurm

SHARE = $(DESTDIR)$(PREFIX)/share

install: install-extras
install-extras: all
	install -D -t $(SHARE)/flotilla packaging/flotilla.sbatch
	install -d $(SHARE)/man/man1 $(SHARE)/bash-completion/completions
	for program in $(notdir $(PROGRAMS)); do \
		$(BUILD)/$$program --man >$(SHARE)/man/man1/$$program.1 && \
		$(BUILD)/$$program --completion >$(SHARE)/bash-completion/completions/$$program || exit 1; \
	done

check-slurm: all
	@BUILD=$(abspath $(BUILD)) tests/slurm/one_node.sh
