/* liburcu's side of the domain rows: the memb flavour, with its read side inlined.
 * liburcu.rs compiles this file and loads it at run time. */

#define _LGPL_SOURCE
#include <stdint.h>
#include <stdlib.h>
#include <urcu/urcu-memb.h>

struct box {
	uint64_t value;
	struct rcu_head head;
};

static struct box first = { .value = 1 };
static struct box *pointer;

/* What Rust's black_box costs: the value goes to the stack, and memory is clobbered. */
static inline void black_box(uint64_t value)
{
	__asm__ volatile("" : : "r"(&value) : "memory");
}

static void free_box(struct rcu_head *head)
{
	free(caa_container_of(head, struct box, head));
}

/* Starts the call_rcu thread now, before it could inherit a pinned thread's one core. */
void bench_start(void)
{
	rcu_assign_pointer(pointer, &first);
	urcu_memb_get_default_call_rcu_data();
}

void bench_read_many(uint64_t reads)
{
	for (; reads > 0; reads--) {
		urcu_memb_read_lock();
		struct box *box = rcu_dereference(pointer);
		uint64_t value = box ? box->value : 0;
		urcu_memb_read_unlock();
		black_box(value);
	}
}

void bench_retire_many(uint64_t boxes)
{
	for (uint64_t value = 0; value < boxes; value++) {
		struct box *box = malloc(sizeof *box);
		if (!box)
			abort();
		box->value = value;
		urcu_memb_call_rcu(&box->head, free_box);
	}
}
