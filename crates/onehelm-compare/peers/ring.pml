/* The protocol of ring.rebeca. Queues are plain arrays, which are faster in SPIN than channels. */

#define N 5
#define K 4
/* A message below K tells that value. */
#define ASK 4
#define START 5
#define NONE 6

byte value[N];
byte front[N] = START;
byte back[N] = NONE;

#define LEFT ((_pid + N - 1) % N)
#define RIGHT ((_pid + 1) % N)

inline pop() { front[_pid] = back[_pid]; back[_pid] = NONE }

inline send(to, message) {
    if
    :: front[to] == NONE -> front[to] = message
    :: else -> back[to] = message
    fi
}

inline start(choice) { front[_pid] == START -> value[_pid] = choice; pop(); send(LEFT, ASK) }

active [N] proctype machine() {
    do
    :: d_step { start(0) }
    :: d_step { start(1) }
    :: d_step { start(2) }
    :: d_step { start(3) }
    :: d_step { front[_pid] == ASK -> pop(); send(RIGHT, value[_pid]) }
    :: d_step {
        front[_pid] < K ->
        value[_pid] = (_pid != 0 -> front[_pid] : (front[0] == value[0] -> (value[0] + 1) % K : value[0]));
        pop();
        send(LEFT, ASK)
    }
    od
}
