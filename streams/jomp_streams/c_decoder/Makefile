# make            builds the command jomp-decode
# make libjomp.a  builds the library, whose interface is jomp.h
CFLAGS ?= -O3 -Wall -Wextra
LIBRARY = jomp.c jomp.h $(wildcard src/*.[ch] src/*/*.[ch])

jomp-decode: main.c jomp.o
	$(CC) -std=c99 $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ main.c jomp.o

libjomp.a: jomp.o
	$(AR) rcs $@ jomp.o

jomp.o: $(LIBRARY)
	$(CC) -std=c99 $(CPPFLAGS) $(CFLAGS) -c -o $@ jomp.c

clean:
	rm -f jomp-decode libjomp.a jomp.o

.PHONY: clean
.DELETE_ON_ERROR:
