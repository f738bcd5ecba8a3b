//! liburcu as a peer. Its side is compiled and loaded at run time, so that its rounds interleave
//! with the others and no build of this crate depends on it.

use std::sync::LazyLock;

use super::libraries::{Regions, Retire, Synchronize};
use crate::workloads::Library;

/// The entry points of `liburcu.c` and of the library behind it.
struct Functions {
    register_thread: unsafe extern "C" fn(),
    unregister_thread: unsafe extern "C" fn(),
    read_many: unsafe extern "C" fn(u64),
    retire_many: unsafe extern "C" fn(u64),
    synchronize: unsafe extern "C" fn(),
    barrier: unsafe extern "C" fn(),
}

static FUNCTIONS: LazyLock<Result<Functions, String>> = LazyLock::new(loader::load);

/// A thread's entry in liburcu's list of readers.
///
/// The alignment is for the loader. glibc gives a library that is opened late a place in static
/// TLS only if that block is already aligned as strictly as the library's own variables are.
#[repr(align(256))]
struct Registration(&'static Functions);

thread_local! {
    static REGISTRATION: Registration = {
        let functions = FUNCTIONS.as_ref().expect("`available` was checked first");
        // SAFETY: this runs once per thread, and `drop` unregisters before the thread ends.
        unsafe { (functions.register_thread)() };
        Registration(functions)
    };
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: the thread is registered, and no region outlasts a call of `read_many`.
        unsafe { (self.0.unregister_thread)() };
    }
}

/// The functions, for a thread that this call has registered if need be.
fn registered() -> &'static Functions {
    REGISTRATION.with(|registration| registration.0)
}

/// The memb flavour's one domain.
pub struct Liburcu;

impl Library for Liburcu {
    const NAME: &'static str = "liburcu";

    fn available() -> Result<(), String> {
        FUNCTIONS.as_ref().map(drop).map_err(String::clone)
    }
}

impl Regions for Liburcu {
    fn create() -> Self {
        Self
    }

    fn read_many(&self, reads: u64) {
        // SAFETY: the thread is registered.
        unsafe { (registered().read_many)(reads) };
    }
}

impl Retire for Liburcu {
    fn retire_many(&self, boxes: u64) {
        // SAFETY: the thread is registered.
        unsafe { (registered().retire_many)(boxes) };
    }

    fn drain(&self) {
        // SAFETY: the thread is outside any region and any callback.
        unsafe { (registered().barrier)() };
    }
}

impl Synchronize for Liburcu {
    fn synchronize(&self) {
        // SAFETY: the thread is outside any region.
        unsafe { (registered().synchronize)() };
    }
}

#[cfg(target_os = "linux")]
mod loader {
    use std::ffi::{CStr, CString, c_void};
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;
    use std::process::{self, Command};
    use std::{env, fs, mem};

    use super::Functions;

    const SOURCE: &str = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/benches/scoreboard/workloads/domain/liburcu.c"
    );

    pub fn load() -> Result<Functions, String> {
        let directory = Path::new(env!("CARGO_TARGET_TMPDIR"));
        fs::create_dir_all(directory)
            .map_err(|error| format!("can't create {}: {error}", directory.display()))?;
        let object = directory.join(format!("liburcu-side-{}.so", process::id()));
        compile(&object)?;
        let library = open(&object);
        // The mapping outlives the file, and a file left behind would do no harm.
        let _ = fs::remove_file(&object);
        let library = library?;
        // SAFETY: `library` is an open handle that is never closed, and each field's type is the
        // C signature of the function that it is given. `bench_start` has no preconditions.
        unsafe {
            function::<unsafe extern "C" fn()>(library, c"bench_start")?();
            Ok(Functions {
                register_thread: function(library, c"urcu_memb_register_thread")?,
                unregister_thread: function(library, c"urcu_memb_unregister_thread")?,
                read_many: function(library, c"bench_read_many")?,
                retire_many: function(library, c"bench_retire_many")?,
                synchronize: function(library, c"urcu_memb_synchronize_rcu")?,
                barrier: function(library, c"urcu_memb_barrier")?,
            })
        }
    }

    fn compile(object: &Path) -> Result<(), String> {
        let compiler = env::var("CC").unwrap_or_else(|_| "cc".to_owned());
        let output = Command::new(&compiler)
            // This TLS model is the one that an executable gets. A shared object's default would
            // put a call of `__tls_get_addr` in liburcu's read side.
            .args(["-O2", "-shared", "-fPIC", "-ftls-model=initial-exec"])
            .args([SOURCE, "-lurcu-memb", "-o"])
            .arg(object)
            .output()
            .map_err(|error| format!("can't run the C compiler `{compiler}`: {error}"))?;
        if output.status.success() {
            return Ok(());
        }
        let messages = String::from_utf8_lossy(&output.stderr);
        let cause = messages
            .lines()
            .find_map(|line| Some(line.split_once("error: ")?.1))
            .unwrap_or("no error message");
        Err(format!(
            "`{compiler}` failed ({cause}); Debian's package is liburcu-dev"
        ))
    }

    fn open(object: &Path) -> Result<*mut c_void, String> {
        let path = CString::new(object.as_os_str().as_bytes()).map_err(|e| e.to_string())?;
        // SAFETY: the path is a C string, and the only initialisers that run are liburcu's.
        let library = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW) };
        if library.is_null() {
            // SAFETY: after a failed `dlopen`, `dlerror` returns a C string.
            let cause = unsafe { CStr::from_ptr(libc::dlerror()) };
            return Err(cause.to_string_lossy().into_owned());
        }
        Ok(library)
    }

    /// # Safety
    ///
    /// `library` must stay open, and `F` must be a pointer type for the function called `name`.
    unsafe fn function<F>(library: *mut c_void, name: &CStr) -> Result<F, String> {
        // SAFETY: the handle is open, and the name is a C string.
        let address = unsafe { libc::dlsym(library, name.as_ptr()) };
        if address.is_null() {
            return Err(format!("the library has no {name:?}"));
        }
        // SAFETY: the caller vouches for `F`.
        Ok(unsafe { mem::transmute_copy(&address) })
    }
}

#[cfg(not(target_os = "linux"))]
mod loader {
    pub fn load() -> Result<super::Functions, String> {
        Err("it is compared on Linux only".to_owned())
    }
}
