//! The sealed traits can't be implemented outside the crate, and their workings can't be called.

twins! {
    strategy: E0277
    given {
        use compat::strategy::Strategy;
        struct Mine;
    }
    accepts { impl Mine { fn of(_: impl Strategy<Arc<u8>>) {} } }
    refuses { impl Strategy<Arc<u8>> for Mine {} }

    // Another crate's pointer can't borrow the form of one that needs no box.
    pointer_keeps_its_form: E0308
    given { fn same<T>(_: T, _: T) {} }
    accepts { same(<Arc<u8>>::__FORM, <Arc<u8>>::__FORM); }
    refuses { same(<Arc<u8>>::__FORM, <Rc<u8>>::__FORM); }

    as_raw: E0277
    given { struct Mine; }
    accepts { impl Mine { fn of(_: impl AsRaw<u8>) {} } }
    refuses { impl AsRaw<u8> for Mine {} }

    as_raw_for_another_pointee: E0277
    given { struct Mine; }
    accepts { impl Mine { fn of(_: impl AsRaw<Mine>) {} } }
    refuses { impl AsRaw<Mine> for *const u8 {} }

    region: E0277
    given { struct Mine; }
    accepts { impl Mine { fn of(_: impl Region) {} } }
    refuses { impl Region for Mine {} }

    // A bound brings a supertrait's items into scope, so they must be private as well.
    pointer_hides_its_methods: E0624
    accepts { fn call<P: Pointer>(pointer: P) { pointer.clone(); } }
    refuses { fn call<P: Pointer>(pointer: P) { pointer.into_word(); } }

    pointer_hides_its_functions: E0624
    accepts { fn name<P: Pointer>() { let _ = P::clone; } }
    refuses { fn name<P: Pointer>() { let _ = P::release; } }

    pointer_hides_its_constants: E0624
    accepts { fn name<P: Pointer>() { let _ = P::clone; } }
    refuses { fn name<P: Pointer>() { let _ = P::COUNTER; } }

    as_raw_hides_its_methods: E0624
    accepts { fn call(current: impl AsRaw<u8>) { current.as_raw(); } }
    refuses { fn call(current: impl AsRaw<u8>) { current.pointee(); } }

    region_hides_its_methods: E0624
    accepts { fn call(region: impl Region + ToOwned) { region.to_owned(); } }
    refuses { fn call(region: impl Region + ToOwned) { region.domain(); } }
}
