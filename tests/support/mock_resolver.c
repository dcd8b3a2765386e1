/* Preloaded in place of getaddrinfo, so that libzmq meets it too. No name reaches a name server. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags = (numeric.ai_flags | AI_NUMERICHOST) & ~AI_ADDRCONFIG;
    if (name && !strcmp(name, "slow.test"))
        for (;;) pause();
    if (name && !strcmp(name, "four.test")) name = "127.0.0.1";
    if (name && !strcmp(name, "six.test")) name = "::1";
    return real(name, service, &numeric, found);
}
