//! The drop check: `holder` uses what it borrows as it goes out of scope, so it must go first.

twins! {
    cell: E0597
    given {
        struct Reads<'a>(&'a u8);
        impl Drop for Reads<'_> { fn drop(&mut self) { assert_eq!(*self.0, 1); } }
    }
    accepts {
        let value = 1;
        let holder;
        holder = RcuCell::from_pointee(Reads(&value));
    }
    refuses {
        let holder;
        let value = 1;
        holder = RcuCell::from_pointee(Reads(&value));
    }

    guard: E0597
    given {
        struct Reads<'a>(&'a u8);
        impl Drop for Reads<'_> { fn drop(&mut self) { assert_eq!(*self.0, 1); } }
    }
    accepts {
        let value = 1;
        let holder;
        holder = RcuCell::from_pointee(Reads(&value)).load();
    }
    refuses {
        let holder;
        let value = 1;
        holder = RcuCell::from_pointee(Reads(&value)).load();
    }

    cache: E0597
    given {
        struct Reads<'a>(&'a u8);
        impl Drop for Reads<'_> { fn drop(&mut self) { assert_eq!(*self.0, 1); } }
    }
    accepts {
        let value = 1;
        let holder;
        holder = Cache::new(Box::new(RcuCell::from_pointee(Reads(&value))));
    }
    refuses {
        let holder;
        let value = 1;
        holder = Cache::new(Box::new(RcuCell::from_pointee(Reads(&value))));
    }

    cache_of_a_borrowed_cell: E0597
    given {
        struct Reads<'a>(&'a u8);
        impl Drop for Reads<'_> { fn drop(&mut self) { assert_eq!(*self.0, 1); } }
    }
    accepts {
        let value = 1;
        let holder;
        let cell = RcuCell::from_pointee(Reads(&value));
        holder = Cache::new(&cell);
    }
    refuses {
        let holder;
        let value = 1;
        let cell = RcuCell::from_pointee(Reads(&value));
        holder = Cache::new(&cell);
    }

    region: E0597
    accepts {
        let domain = Domain::new();
        let holder;
        holder = domain.read();
    }
    refuses {
        let holder;
        let domain = Domain::new();
        holder = domain.read();
    }

    owned_region: E0597
    accepts {
        let domain = Domain::new();
        let holder;
        holder = domain.read_owned();
    }
    refuses {
        let holder;
        let domain = Domain::new();
        holder = domain.read_owned();
    }

    signal_region: E0597
    accepts {
        let domain = Domain::new();
        let holder;
        holder = domain.read_signal_safe().unwrap();
    }
    refuses {
        let holder;
        let domain = Domain::new();
        holder = domain.read_signal_safe().unwrap();
    }

    signal_guard: E0597
    accepts {
        let cell = RcuCell::from_pointee(1);
        let holder;
        holder = cell.load_signal_safe().unwrap();
    }
    refuses {
        let holder;
        let cell = RcuCell::from_pointee(1);
        holder = cell.load_signal_safe().unwrap();
    }
}
