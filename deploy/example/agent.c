/* A phasetree agent in C, from docs/reference/protocol.md: ramp coupling over an elected tree, on MQTT.
 * It needs only POSIX. It has no TLS and no login, and it exits if it loses the broker.
 *
 *     cc -O2 -o agent agent.c -lm
 *     ./agent BROKER_IPV4 PORT TOPIC NUMBER OMEGA PHASE KAPPA RATE NEIGHBOUR...
 */
#define _DEFAULT_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <math.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define BOUND (M_PI + M_PI / 4) /* pi + delta */
#define TURN (2 * M_PI)
#define TIMEOUT_NS 1000000000
#define MOST_NEIGHBOURS 64

typedef struct { int64_t epoch, root, depth; } Key;
typedef struct {
    int64_t sender, incarnation, sequence, stamp_ns, wraps, heard;
    double theta, sigma;
    Key key;
} Packet;
typedef struct { Packet last; int64_t read_ns; bool heard; } Neighbour;

static Neighbour neighbours[MOST_NEIGHBOURS], *parent;
static int count, broker;
static int64_t me, incarnation, parent_incarnation, wraps, offset;
static bool edge_in_use;
static double theta;
static Key key;

static void fail(const char *why) { fprintf(stderr, "agent: %s\n", why); exit(1); }

static int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* ---- Bytes ---- */

typedef struct { uint8_t *at, *end; bool bad; } Reader;

static uint32_t crc32(const uint8_t *data, size_t size) {
    uint32_t crc = 0xFFFFFFFF;
    while (size--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    return ~crc;
}

static uint64_t take(Reader *in, int bytes) {
    uint64_t value = 0;
    if (in->end - in->at < bytes) in->bad = true;
    while (!in->bad && bytes--) value = value << 8 | *in->at++;
    return value;
}

static int64_t take_int(Reader *in) {
    int tag = (int)take(in, 1), bytes = 1 << (tag & 3);
    if (tag < 0x80 || tag >= 0xe0) return (int8_t)tag;
    in->bad |= tag < 0xcc || tag > 0xd3;
    uint64_t raw = take(in, bytes), sign = tag >= 0xd0 ? UINT64_C(1) << (8 * bytes - 1) : 0;
    int64_t value = (int64_t)((raw ^ sign) - sign);
    in->bad |= value >= INT64_C(1) << 62 || value <= -(INT64_C(1) << 62);
    return value;
}

static double take_float(Reader *in) {
    union { uint64_t bits; double value; } wide;
    union { uint32_t bits; float value; } narrow;
    int tag = in->at < in->end ? *in->at : 0;
    if (tag != 0xca && tag != 0xcb) return (double)take_int(in);
    in->at++;
    if (tag == 0xcb) return wide.bits = take(in, 8), wide.value;
    return narrow.bits = (uint32_t)take(in, 4), narrow.value;
}

static uint8_t *put(uint8_t *at, int tag, uint64_t bits) {
    *at++ = (uint8_t)tag;
    for (int shift = 56; shift >= 0; shift -= 8) *at++ = (uint8_t)(bits >> shift);
    return at;
}

static uint8_t *put_int(uint8_t *at, int64_t value) { return put(at, 0xd3, (uint64_t)value); }

static uint8_t *put_float(uint8_t *at, double value) {
    union { double value; uint64_t bits; } wide = {value};
    return put(at, 0xcb, wide.bits);
}

static bool decode(uint8_t *data, size_t size, Packet *packet) {
    if (size < 5 || size > 512) return false;
    Reader in = {data, data + size - 4, false};
    uint32_t crc = crc32(data, size - 4);
    for (int i = 0; i < 4; i++) in.bad |= in.end[i] != (uint8_t)(crc >> 8 * i);
    if (take(&in, 1) != 0x94 || take_int(&in) != 1) return false;
    take_int(&in), take_int(&in); /* due_ns, sent_ns */
    in.bad |= take(&in, 1) != 0x9b;
    packet->sender = take_int(&in), packet->incarnation = take_int(&in);
    packet->sequence = take_int(&in), packet->stamp_ns = take_int(&in);
    packet->theta = take_float(&in), packet->wraps = take_int(&in), packet->sigma = take_float(&in);
    take_int(&in), take_int(&in); /* echo_ns, received_ns */
    in.bad |= take(&in, 1) != 0x95;
    packet->heard = take_int(&in);
    take(&in, 1); /* owns */
    packet->key.epoch = take_int(&in), packet->key.root = take_int(&in);
    packet->key.depth = take_int(&in);
    return !in.bad && fabs(packet->theta) < 6.3 && fabs(packet->sigma) <= 1e6;
}

/* ---- MQTT 3.1.1, at QoS 0 ---- */

static uint8_t *put_text(uint8_t *at, const char *text) {
    size_t size = strlen(text);
    *at++ = (uint8_t)(size >> 8), *at++ = (uint8_t)size;
    return (uint8_t *)memcpy(at, text, size) + size;
}

static void mqtt_send(int kind, const uint8_t *body, const uint8_t *end) {
    uint8_t frame[1024] = {(uint8_t)kind}, *at = frame + 1;
    size_t size = (size_t)(end - body);
    if (size > 127) *at++ = (uint8_t)(size | 128);
    *at++ = (uint8_t)(size > 127 ? size >> 7 : size);
    memcpy(at, body, size);
    if (write(broker, frame, (size_t)(at - frame) + size) < 0) fail("lost the broker");
}

static void mqtt_connect(const char *host, int port, const char *topic) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    broker = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(broker, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (inet_pton(AF_INET, host, &address.sin_addr) != 1 ||
        connect(broker, (struct sockaddr *)&address, sizeof address))
        fail("cannot reach the broker");
    /* A clean session, a keep-alive of 60 s, and no name. */
    uint8_t hello[] = {0, 4, 'M', 'Q', 'T', 'T', 4, 2, 0, 60, 0, 0}, answer[4], body[300] = {0, 1};
    mqtt_send(0x10, hello, hello + sizeof hello);
    if (recv(broker, answer, 4, MSG_WAITALL) != 4 || answer[3]) fail("the broker refused us");
    char filter[256];
    snprintf(filter, sizeof filter, "%s/%lld/+", topic, (long long)me);
    mqtt_send(0x82, body, put_text(body + 2, filter) + 1);
}

static void keep(const Packet *packet, int64_t now_ns) {
    for (Neighbour *n = neighbours; n < neighbours + count; n++) {
        if (n->last.sender != packet->sender) continue;
        /* An older incarnation gets its turn once the newer is silent: it may be the real one. */
        if (packet->incarnation < n->last.incarnation && n->heard) continue;
        if (packet->incarnation == n->last.incarnation && packet->sequence <= n->last.sequence)
            continue;
        *n = (Neighbour){*packet, now_ns, true};
    }
}

static void mqtt_read(int64_t now_ns) {
    static uint8_t buffer[65536];
    static size_t held;
    ssize_t got = recv(broker, buffer + held, sizeof buffer - held, MSG_DONTWAIT);
    if (got == 0 || (got < 0 && errno != EAGAIN)) fail("lost the broker");
    uint8_t *start = buffer, *end = buffer + held + (got > 0 ? got : 0);
    for (;;) {
        Reader in = {start, end, false};
        uint64_t kind = take(&in, 1), size = 0, digit = 128;
        for (int shift = 0; digit & 128 && shift < 28; shift += 7)
            size |= ((digit = take(&in, 1)) & 127) << shift;
        if (in.bad || size > (uint64_t)(end - in.at)) break;
        start = in.end = in.at + size;
        uint64_t skip = take(&in, 2); /* the topic of a PUBLISH */
        Packet packet;
        if (kind == 0x30 && skip + 2 < size && decode(in.at + skip, size - skip - 2, &packet))
            keep(&packet, now_ns);
    }
    held = (size_t)(end - start);
    memmove(buffer, start, held);
}

static void publish(const char *topic, Neighbour *to, int64_t tick, int64_t now_ns, double sigma) {
    char name[256];
    snprintf(name, sizeof name, "%s/%lld/%lld", topic, (long long)to->last.sender, (long long)me);
    uint8_t body[512], *packet = put_text(body, name), *at = packet;
    *at++ = 0x94, *at++ = 1, *at++ = 0, *at++ = 0, *at++ = 0x9b;
    at = put_int(put_int(put_int(put_int(at, me), incarnation), tick), now_ns);
    at = put_float(put_int(put_float(at, theta), wraps), sigma);
    at = put_int(put_int(at, to->last.stamp_ns), to->read_ns);
    *at++ = 0x95;
    at = put_int(at, to->heard ? to->last.incarnation : -1);
    *at++ = to == parent ? 0xc3 : 0xc2;
    at = put_int(put_int(put_int(at, key.epoch), key.root), key.depth);
    *at++ = 0x90;
    uint32_t crc = crc32(packet, (size_t)(at - packet));
    for (int i = 0; i < 4; i++) *at++ = (uint8_t)(crc >> 8 * i);
    mqtt_send(0x30, body, at);
}

/* ---- The election and the law ---- */

static bool better_tree(Key a, Key b) { return a.epoch != b.epoch ? a.epoch > b.epoch : a.root < b.root; }

static bool less(Key a, Key b) { return better_tree(a, b) || (!better_tree(b, a) && a.depth < b.depth); }

static bool usable(const Neighbour *n) { return n->heard && n->last.heard == incarnation; }

static void adopt(Neighbour *n) {
    Key below = {n->last.key.epoch, n->last.key.root, n->last.key.depth + 1};
    if (less(below, key)) key = below;
    if (n != parent || n->last.incarnation != parent_incarnation) edge_in_use = false;
    parent = n, parent_incarnation = n->last.incarnation;
}

static void elect(void) {
    Neighbour *best = NULL;
    for (Neighbour *n = neighbours; n < neighbours + count; n++)
        if (usable(n) && (!best || less(n->last.key, best->last.key))) best = n;
    if (parent && usable(parent) && parent->last.incarnation == parent_incarnation) adopt(parent);
    else if (parent && best && less(best->last.key, key)) adopt(best);
    else if (parent) parent = NULL, key = (Key){key.epoch + 1, me, 0};
    if (best && better_tree(best->last.key, key)) adopt(best);
}

static double mismatch(const Packet *far) {
    double difference = theta - far->theta;
    int64_t q = offset + wraps - far->wraps;
    if (!edge_in_use || q < -1 || q > 1 || fabs(difference + TURN * (double)q) >= BOUND) {
        q = difference > M_PI ? -1 : difference < -M_PI;
        offset = q - wraps + far->wraps, edge_in_use = true;
    }
    return difference + TURN * (double)q;
}

int main(int argc, char **argv) {
    if (argc < 10 || argc > 9 + MOST_NEIGHBOURS || strlen(argv[3]) > 200 || !(atof(argv[8]) > 0))
        fail("usage: agent BROKER_IPV4 PORT TOPIC NUMBER OMEGA PHASE KAPPA RATE NEIGHBOUR...");
    double omega = atof(argv[5]), kappa = atof(argv[7]), period_s = 1 / atof(argv[8]), input = 0;
    key.root = me = atoll(argv[4]), theta = atof(argv[6]);
    incarnation = clock_ns(CLOCK_REALTIME) / 1000000;
    for (; count < argc - 9; count++)
        neighbours[count].last = (Packet){.sender = atoll(argv[9 + count]), .incarnation = -1};
    mqtt_connect(argv[1], atoi(argv[2]), argv[3]);

    for (int64_t tick = 1, last_ns = clock_ns(CLOCK_MONOTONIC);; tick++) {
        usleep((useconds_t)(period_s * 1e6));
        int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
        theta += (omega + input) * (double)(now_ns - last_ns) * 1e-9, last_ns = now_ns;
        while (fabs(theta) >= BOUND) wraps += theta > 0 ? 1 : -1, theta -= copysign(TURN, theta);
        mqtt_read(now_ns);
        for (Neighbour *n = neighbours; n < neighbours + count; n++)
            n->heard &= now_ns - n->read_ns < TIMEOUT_NS;
        elect();
        input = 0;
        for (Neighbour *n = neighbours; n < neighbours + count; n++) {
            double sigma = n == parent ? mismatch(&n->last) : 0;
            input += kappa * ((usable(n) ? n->last.sigma : 0) - sigma);
            publish(argv[3], n, tick, now_ns, sigma);
        }
    }
}
