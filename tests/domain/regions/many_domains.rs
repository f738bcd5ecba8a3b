//! One thread with regions in many domains. `tests/internal/tally.rs` counts what that costs.

use debt_rcu::{Domain, default_domain, read_lock};

use crate::support::heap::observed_in;
use crate::support::panics::assert_panics;
use crate::support::scaled;

#[test]
fn synchronize_refuses_just_the_domains_that_this_thread_reads() {
    let domains: Vec<_> = (0..scaled(200, 40)).map(|_| Domain::new()).collect();
    let mut regions: Vec<_> = domains.iter().map(|it| Some(it.read())).collect();
    regions.iter_mut().step_by(3).for_each(|it| *it = None);
    for (domain, region) in domains.iter().zip(&regions) {
        match region {
            Some(_) => assert_panics("deadlock", || domain.synchronize()),
            None => domain.synchronize(),
        }
    }
    drop(regions);
    domains.iter().for_each(Domain::synchronize);
}

#[test]
fn a_thread_is_inside_until_its_region_of_each_period_has_closed() {
    let domain = Domain::new();
    let open = |_| (domain.read(), drop(domain.grace_period())).0;
    let mut regions: Vec<_> = (0..40).map(open).collect();
    while !regions.is_empty() {
        assert_panics("deadlock", || domain.synchronize());
        drop(regions.swap_remove(regions.len() / 2));
    }
    domain.synchronize();
}

#[test]
fn the_allocator_can_open_a_region_while_the_tally_grows() {
    let _turn = crate::turn();
    let domains: Vec<_> = (0..60).map(|_| Domain::new()).collect();
    let mut regions = Vec::with_capacity(domains.len());
    domains.iter().for_each(|domain| drop(domain.read()));
    drop(read_lock());
    observed_in(
        || drop(read_lock()),
        || regions.extend(domains.iter().map(Domain::read)),
    );
    default_domain().synchronize();
    assert_panics("deadlock", || domains[59].synchronize());
}
