//! The boundary: codes and messages in place of errors and panics.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gnc_perception::{Error, gnc, gnc_io};

/// How a call ended. After an error, `gnc_last_error` names the cause. Later releases can add codes.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "C has one namespace")]
pub enum GncCode {
    /// The call did its work. A result can still be one that should not be trusted.
    GncSuccess = 0,
    /// A pointer is null, an array has the wrong shape, or an option is unknown or out of range.
    GncErrorArgument = 1,
    /// The measurements cannot be used, or their file cannot be read.
    GncErrorInput = 2,
    /// The job was solved, but one of its files could not be written.
    GncErrorOutput = 3,
    /// A solver failed, or a callback of your own problem did.
    GncErrorSolver = 4,
    /// The result has no such field.
    GncErrorMissing = 5,
    /// A fault in the library.
    GncErrorInternal = 6,
}

pub struct Failure {
    pub code: GncCode,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Failure>;

pub fn bad_argument(message: impl Into<String>) -> Failure {
    Failure { code: GncCode::GncErrorArgument, message: message.into() }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Usage(_) | Error::Solve(gnc::Error::InvalidOption(_)) => {
                GncCode::GncErrorArgument
            }
            Error::Unwritten { .. } => GncCode::GncErrorOutput,
            Error::Solve(gnc::Error::Solver(_)) => GncCode::GncErrorSolver,
            _ => GncCode::GncErrorInput,
        };
        Self { code, message: error.to_string() }
    }
}

impl From<gnc::Error> for Failure {
    fn from(error: gnc::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<gnc_io::Error> for Failure {
    fn from(error: gnc_io::Error) -> Self {
        Error::from(error).into()
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of the last error on this thread, in UTF-8. It is valid until the next error there.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

fn of_panic(payload: Box<dyn Any + Send>) -> Failure {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    let cause = owned.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    Failure { code: GncCode::GncErrorInternal, message: format!("a fault in the library: {cause}") }
}

/// Runs the body of an exported function.
pub fn guarded(body: impl FnOnce() -> Result<()>) -> GncCode {
    let ended = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| Err(of_panic(panic)));
    let Err(Failure { code, message }) = ended else { return GncCode::GncSuccess };
    // A destructor can call us while its thread's storage is being torn down.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    code
}

/// The same for a function that makes an object. After an error, `out` holds null.
pub fn creating<T>(
    out: Option<&mut MaybeUninit<*mut T>>,
    make: impl FnOnce() -> Result<T>,
) -> GncCode {
    guarded(|| {
        let out = required(out, "out")?.write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| bad_argument(format!("`{name}` is a null pointer")))
}

/// # Safety
///
/// `pointer` is null, or points to text that ends with a zero byte and lives for `'a`.
pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    let pointer = required((!pointer.is_null()).then_some(pointer), name)?;
    let text = unsafe { CStr::from_ptr(pointer) }.to_str();
    text.map_err(|_| bad_argument(format!("`{name}` is not UTF-8")))
}
