//! Which pointers a cell takes, and what each kind allows.

twins! {
    no_box: E0277
    accepts { RcuCellAny::new(Arc::new(1)); }
    refuses { RcuCellAny::new(Box::new(1)); }

    no_other_strategy: E0277
    accepts { RcuCellAny::<_, compat::DefaultStrategy>::new(Arc::new(1)); }
    refuses { RcuCellAny::<_, u8>::new(Arc::new(1)); }

    no_signal_swap_of_an_rc: E0599
    accepts { let _ = RcuCellAny::new(Rc::new(1)).swap(Rc::new(2)); }
    refuses { let _ = RcuCellAny::new(Rc::new(1)).swap_signal_safe(Rc::new(2)); }

    // Wide and weak pointers go in a box, and making one allocates.
    no_signal_swap_of_a_slice: E0599
    given { let cell = RcuCell::<[u8]>::new(Arc::new([1])); }
    accepts { let _ = cell.swap(Arc::new([2])); }
    refuses { let _ = cell.swap_signal_safe(Arc::new([2])); }

    no_signal_swap_of_an_optional_trait_object: E0599
    accepts { let _ = RcuOption::<fn()>::empty().swap_signal_safe(None); }
    refuses { let _ = RcuOption::<dyn Fn()>::empty().swap_signal_safe(None); }

    no_signal_swap_of_a_weak: E0599
    accepts { let _ = RcuCell::<u8>::default().swap_signal_safe(Default::default()); }
    refuses { let _ = RcuWeak::<u8>::default().swap_signal_safe(Default::default()); }

    no_signal_swap_of_an_optional_weak: E0599
    accepts { let _ = RcuCellAny::<Option<Arc<u8>>>::default().swap_signal_safe(None); }
    refuses { let _ = RcuCellAny::<Option<Weak<u8>>>::default().swap_signal_safe(None); }

    // A guard's pointer is not counted, so `get_mut` would take it for unique.
    guard_is_read_only: E0596
    given { let mut guard = RcuCell::from_pointee(1).load(); }
    accepts { Arc::get_mut(&mut Guard::into_inner(guard)); }
    refuses { Arc::get_mut(&mut *guard); }

    signal_guard_is_read_only: E0596
    given {
        let cell = RcuCell::from_pointee(1);
        let mut guard = cell.load_signal_safe().unwrap();
    }
    accepts { Arc::get_mut(&mut Arc::clone(&guard)); }
    refuses { Arc::get_mut(&mut *guard); }

    pinned_cell_stays_pinned: E0277
    given { let cell = RcuCellAny::new(Arc::pin(1u8)); }
    accepts { Access::<Pin<Arc<u8>>>::load(&cell); }
    refuses { Access::<Arc<u8>>::load(&cell); }

    expected_value_has_the_cells_type: E0277
    given { let cell = RcuOption::<u8>::empty(); }
    accepts { cell.compare_and_swap(std::ptr::null::<u8>(), None); }
    refuses { cell.compare_and_swap(std::ptr::null::<u16>(), None); }
}
