/* A FIDO2 authenticator with one Ed25519 credential, whose seed is in the file $TOKEN_SEED.
 * Preloaded into libfido2's programs, it takes the place of whatever device they open. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fido.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { INIT = 0x06, MAKE_CREDENTIAL = 1, GET_ASSERTION = 2, GET_INFO = 4 };
enum { USER_PRESENT = 0x01, HAS_CREDENTIAL = 0x40 };

typedef struct { unsigned char bytes[512]; size_t len; } Buffer;
#define PUT(buffer, text) put(buffer, text, sizeof text - 1)
#define CREDENTIAL_ID "0123456789abcdef"

static unsigned char public[32], secret[64];
static Buffer reply;

static void put(Buffer *buffer, const void *bytes, size_t len) {
    memcpy(buffer->bytes + buffer->len, bytes, len);
    buffer->len += len;
}

static void put_cbor_bytes(const unsigned char *bytes, unsigned char len) {
    put(&reply, (unsigned char[]){0x58, len}, 2);
    put(&reply, bytes, len);
}

static Buffer authenticator_data(unsigned char flags) {
    Buffer data = {.len = 32};
    crypto_hash_sha256(data.bytes, (const unsigned char *)"ssh:", 4);
    put(&data, (unsigned char[]){flags, 0, 0, 0, 7}, 5);
    return data;
}

static void put_signature(Buffer data, const unsigned char *client_data_hash) {
    unsigned char signature[64];
    put(&data, client_data_hash, 32);
    crypto_sign_detached(signature, NULL, data.bytes, data.len, secret);
    put_cbor_bytes(signature, 64);
}

static void make_credential(const unsigned char *client_data_hash) {
    Buffer data = authenticator_data(USER_PRESENT | HAS_CREDENTIAL);
    data.len += 16; /* The AAGUID is zeros. */
    PUT(&data, "\x00\x10" CREDENTIAL_ID "\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20");
    put(&data, public, 32);
    PUT(&reply, "\x00\xa3\x01\x66" "packed" "\x02");
    put_cbor_bytes(data.bytes, data.len);
    PUT(&reply, "\x03\xa2\x63" "alg" "\x27\x63" "sig");
    put_signature(data, client_data_hash);
}

static void get_assertion(const unsigned char *client_data_hash) {
    Buffer data = authenticator_data(USER_PRESENT);
    PUT(&reply, "\x00\xa2\x02");
    put_cbor_bytes(data.bytes, data.len);
    PUT(&reply, "\x03");
    put_signature(data, client_data_hash);
}

static int transmit(fido_dev_t *device, uint8_t command, const unsigned char *request, size_t len) {
    /* In both requests, the client data hash is the first string of 32 bytes. */
    const unsigned char *hash = memmem(request, len, "\x58\x20", 2);
    int is_ours = memmem(request, len, "ssh:", 4) != NULL;
    reply.len = 0;
    if (command == INIT) {
        put(&reply, request, 8);
        PUT(&reply, "\x00\x00\x00\x01\x02\x01\x00\x00\x0c");
    } else if (request[0] == GET_INFO) {
        PUT(&reply, "\x00\xa1\x01\x81\x68" "FIDO_2_0");
    } else if (request[0] == MAKE_CREDENTIAL && is_ours) {
        make_credential(hash + 2);
    } else if (request[0] == GET_ASSERTION && is_ours && memmem(request, len, CREDENTIAL_ID, 16)) {
        get_assertion(hash + 2);
    } else {
        put(&reply, (unsigned char[]){FIDO_ERR_NO_CREDENTIALS}, 1);
    }
    return 0;
}

static int receive(fido_dev_t *device, uint8_t command, unsigned char *bytes, size_t room, int ms) {
    memcpy(bytes, reply.bytes, reply.len);
    return reply.len;
}

static void *open_token(const char *path) {
    unsigned char seed[32];
    FILE *file = fopen(getenv("TOKEN_SEED"), "rb");
    if (!file || sodium_init() < 0 || fread(seed, 1, 32, file) != 32) return NULL;
    crypto_sign_seed_keypair(public, secret, seed);
    return file;
}

static void close_token(void *file) { fclose(file); }
static int read_nothing(void *file, unsigned char *bytes, size_t len, int ms) { return -1; }
static int write_nothing(void *file, const unsigned char *bytes, size_t len) { return -1; }

int fido_dev_open(fido_dev_t *device, const char *path) {
    int (*open_device)(fido_dev_t *, const char *) = dlsym(RTLD_NEXT, "fido_dev_open");
    fido_dev_io_t io = {open_token, close_token, read_nothing, write_nothing};
    if (fido_dev_set_io_functions(device, &io) != FIDO_OK) return FIDO_ERR_INTERNAL;
    fido_dev_set_transport_functions(device, &(fido_dev_transport_t){receive, transmit});
    return open_device(device, path);
}
