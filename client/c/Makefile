# On Debian it needs libzmq3-dev, libmsgpack-dev and pkg-config.
PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2 -Wall -Wextra
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../pyproject.toml)
MSGPACK := $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)

$(BUILD)/example: ../../examples/dice.c $(BUILD)/libfetchbit.so.0
	$(CC) $(CFLAGS) -I. $^ -o $@ $(LDFLAGS) -Wl,-rpath,'$$ORIGIN'

$(BUILD)/libfetchbit.so.0: fetchbit.c fetchbit.h
	mkdir -p $(BUILD) && needs=$$(pkg-config --cflags --libs libzmq $(MSGPACK)) && \
	$(CC) $(CFLAGS) -fPIC -shared -Wl,-soname,$(@F) $< -o $@ $(LDFLAGS) $$needs

.PHONY: install
install: $(BUILD)/libfetchbit.so.0
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/include fetchbit.h
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/lib $<
	ln -sf $(<F) $(DESTDIR)$(PREFIX)/lib/libfetchbit.so
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|; s|@MSGPACK@|$(MSGPACK)|' fetchbit.pc.in | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/pkgconfig/fetchbit.pc
