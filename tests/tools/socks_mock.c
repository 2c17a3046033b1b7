/* socks_mock NAME: a SOCKS5 proxy (Leech and others, "SOCKS Protocol Version 5") for tests. It listens on
 * loopback and prints its port, and then each request. It takes NAME for 127.0.0.1, connects to nothing
 * else, and runs until it is killed. */
#include <arpa/inet.h>
#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"

enum {
    BY_NAME = 3
};

static const char *known_name;

static bool take(int socket, void *into, size_t size)
{
    return recv(socket, into, size, MSG_WAITALL) == (ssize_t)size;
}

static bool give(int socket, const void *data, size_t size)
{
    return send(socket, data, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static struct sockaddr_in loopback(uint16_t network_port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = network_port, .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

/* The port, in network order, if the request is for the known name; else 0. */
static uint16_t read_request(int client)
{
    uint8_t head[5];
    char text[256] = "";
    uint16_t port = 0;
    if (!take(client, head, 2) || !take(client, text, head[1]) || !give(client, "\5\0", 2) ||
        !take(client, head, sizeof head) || head[3] != BY_NAME)
        return 0;
    memset(text, 0, sizeof text);
    if (!take(client, text, head[4]) || !take(client, &port, sizeof port))
        return 0;
    printf("%s:%u\n", text, ntohs(port));
    return strcmp(text, known_name) == 0 ? port : 0;
}

static void pump(int client, int server)
{
    struct pollfd ends[] = {{client, POLLIN, 0}, {server, POLLIN, 0}};
    char buffer[16384];
    while (poll(ends, 2, -1) > 0) {
        const int from = ends[0].revents ? 0 : 1;
        const ssize_t size = read(ends[from].fd, buffer, sizeof buffer);
        if (size <= 0 || !give(ends[1 - from].fd, buffer, (size_t)size))
            return;
    }
}

static void *attend(void *argument)
{
    const int client = *(int *)argument, server = socket(AF_INET, SOCK_STREAM, 0);
    free(argument);
    const struct sockaddr_in target = loopback(read_request(client));
    const bool through =
        target.sin_port && connect(server, (const struct sockaddr *)&target, sizeof target) == 0;
    const uint8_t reply[10] = {5, through ? 0 : 4, 0, 1};
    if (give(client, reply, sizeof reply) && through)
        pump(client, server);
    close(client);
    close(server);
    return NULL;
}

int main(int argc, char **argv)
{
    struct sockaddr_in address = loopback(0);
    const int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (argc != 2 || bind(listener, (struct sockaddr *)&address, sizeof address) != 0 ||
        listen(listener, 16) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}) != 0)
        return 2;
    known_name = argv[1];
    setlinebuf(stdout);
    printf("%u\n", ntohs(address.sin_port));
    for (int client; (client = accept(listener, NULL, NULL)) >= 0;) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, attend, flo_copy(&client, 1, sizeof client)) == 0)
            pthread_detach(thread);
    }
    return 1;
}
