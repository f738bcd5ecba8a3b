//! Building the plugin, loading it and calling it.

use std::ffi::{CStr, CString, c_void};
use std::path::Path;
use std::process::{self, Command};
use std::sync::LazyLock;
use std::{env, fs, mem, ptr};

static PATH: LazyLock<CString> = LazyLock::new(build);

fn build() -> CString {
    let (root, home) = (env!("CARGO_MANIFEST_DIR"), env!("CARGO_TARGET_TMPDIR"));
    let (home, source) = (
        Path::new(home).join("plugin"),
        "tests/process/plugins/source.rs",
    );
    let text = format!(
        "package = {{ name = 'plugin', edition = '2024' }}\n\
         lib = {{ path = {:?}, crate-type = ['cdylib'] }}\n\
         dependencies.debt-rcu.path = {root:?}\n\
         profile.release.codegen-units = 1\n\
         workspace = {{}}\n",
        Path::new(root).join(source),
    );
    // Other tests may be building it too, so the manifest appears whole.
    let (manifest, draft) = (
        home.join("Cargo.toml"),
        home.join(process::id().to_string()),
    );
    fs::create_dir_all(&home).unwrap();
    fs::write(&draft, text).unwrap();
    fs::rename(draft, &manifest).unwrap();

    let built = Command::new(env!("CARGO"))
        .args(["build", "--release", "--offline", "--target-dir=target"])
        .current_dir(&home)
        .env_remove("RUSTFLAGS")
        .env_remove("CARGO_ENCODED_RUSTFLAGS")
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "{errors}");
    // Each run of Cargo replaces the link to this file that is one folder up.
    let library = home.join("target/release/deps/libplugin.so");
    CString::new(library.into_os_string().into_encoded_bytes()).unwrap()
}

/// The loaded plugin. Dropping it calls `dlclose`.
pub struct Plugin(*mut c_void);

impl Plugin {
    pub fn open() -> Self {
        Self::open_with(0).expect("the plugin loads")
    }

    pub fn is_loaded() -> bool {
        Self::open_with(libc::RTLD_NOLOAD).is_some()
    }

    fn open_with(flags: libc::c_int) -> Option<Self> {
        // SAFETY: the library is the one just built, whose constructors are the crate's.
        let handle = unsafe { libc::dlopen(PATH.as_ptr(), libc::RTLD_NOW | flags) };
        (!handle.is_null()).then(|| Plugin(handle))
    }

    /// Whether the C library has allocated the plugin's thread-locals for this thread.
    pub fn has_thread_locals(&self) -> bool {
        let mut block: *mut c_void = ptr::null_mut();
        // SAFETY: the handle is open, and this request writes one pointer.
        let status =
            unsafe { libc::dlinfo(self.0, libc::RTLD_DI_TLS_DATA, (&raw mut block).cast()) };
        assert_eq!(status, 0);
        !block.is_null()
    }

    /// One of the functions that ignore their argument.
    pub fn function(&self, name: &CStr) -> impl Fn() + Copy + Send + Sync {
        let function = self.find(name);
        // SAFETY: the closure borrows the library.
        move || unsafe { function(ptr::null()) }
    }

    /// # Safety
    ///
    /// The function must take a `&T`.
    pub unsafe fn call_with<T>(&self, name: &CStr, argument: &T) {
        // SAFETY: the caller's promise. One compiler laid out the type for both binaries.
        unsafe { self.find(name)(ptr::from_ref(argument).cast()) }
    }

    fn find(&self, name: &CStr) -> unsafe extern "C" fn(*const ()) {
        // SAFETY: the handle is open, and each of the plugin's functions takes one pointer.
        let function: Option<_> = unsafe { mem::transmute(libc::dlsym(self.0, name.as_ptr())) };
        function.expect("the plugin has the function")
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and no call is under way.
        assert_eq!(unsafe { libc::dlclose(self.0) }, 0);
    }
}
