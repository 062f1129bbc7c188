# `make install`, `make uninstall` and `make deb`, and what only they need.

VERSION := $(shell sed -n 's/^\#define VERSION "\(.*\)"/\1/p' cli/main.c)

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
# mount(8) looks for its helpers in /sbin alone.
HELPERDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/usr/sbin,$(PREFIX)/sbin)

INSTALL_PLACES = $(foreach name,VERSION SONAME JOB_SONAME CLIENT_LIBS BUILD DESTDIR BINDIR LIBDIR INCLUDEDIR \
	DATADIR UNITDIR SYSUSERSDIR HELPERDIR,$(name)="$($(name))")
INSTALLED := $(addprefix $(BUILD)/,switchfs $(SONAME) $(JOB_SONAME) libswitchfs.a man/switchfs.1)

.PHONY: install uninstall deb

install: $(INSTALLED) ## install under PREFIX (/usr/local), within DESTDIR if that is set
	@$(INSTALL_PLACES) packaging/install

uninstall: ## remove what `make install` put there; configs and stores stay
	@$(INSTALL_PLACES) packaging/install --undo

deb: $(INSTALLED) ## make a Debian package in build/
	@MAKE="$(MAKE)" VERSION=$(VERSION) BUILD="$(BUILD)" packaging/debian/build

# One object in which only the shared library's symbols are global, so that a program may have its
# own log_write().
$(BUILD)/libswitchfs.a: $(call objects,obj,$(LIBRARY_SOURCES)) $(BUILD)/obj/common.a $(BUILD)/$(SONAME)
	$(call say,AR) nm -Dj --defined-only $(BUILD)/$(SONAME) | sed -n 's/@@.*//p' > $(BUILD)/obj/exported && \
		$(LD) -r --gc-sections $$(sed 's/^/--require-defined=/' $(BUILD)/obj/exported) \
			$(filter %.o %.a,$^) -o $(BUILD)/obj/libswitchfs.o && \
		objcopy --keep-global-symbols=$(BUILD)/obj/exported $(BUILD)/obj/libswitchfs.o && \
		rm -f $@ && $(AR) rcsD $@ $(BUILD)/obj/libswitchfs.o

$(BUILD)/man/switchfs.1: $(BUILD)/switchfs $(wildcard packaging/man/*)
	$(call say,MAN,$(@D)) packaging/man/build $< $(@D)

test-programs: $(INSTALLED)
