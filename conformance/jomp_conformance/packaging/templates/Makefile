# make check    builds the decoder in decoder/ and runs every vector through it
#
# For another machine, name its compiler and the program that runs its code:
#     make check CC=s390x-linux-gnu-gcc LDFLAGS=-static RUN=qemu-s390x-static
RUN =
TIMEOUT = 3600

# It always builds afresh: a program left by another compiler would pass in this one's name.
check:
	$(MAKE) -C decoder clean
	$(MAKE) -C decoder jomp-decode
	sh check.sh --reject 65 --timeout $(TIMEOUT) $(RUN) decoder/jomp-decode

clean:
	$(MAKE) -C decoder clean

.PHONY: check clean
