//! Options by name, so that new ones change no structure of a compiled program.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_void};

use crate::array::{GncArray, view};
use crate::error::{GncCode, Result, guarded, required, text};
use crate::table::Table;

/// Options, under the names of Python's keywords. A call refuses one that it does not take. Every
/// call accepts null for the defaults, and several threads can use one object that none changes.
#[derive(Default)]
pub struct GncOptions {
    pub(crate) values: BTreeMap<String, Value>,
    pub(crate) cancellation: Option<Cancellation>,
}

pub enum Value {
    Number(f64),
    Text(String),
    Numbers(Table),
}

/// Returns true to end a solve early. It can be called from any thread.
pub type GncCancelCallback = Option<extern "C" fn(user: *mut c_void) -> bool>;

#[derive(Clone, Copy)]
pub struct Cancellation {
    callback: extern "C" fn(*mut c_void) -> bool,
    user: *mut c_void,
}

// SAFETY: the header says that the callback is called from any thread.
unsafe impl Send for Cancellation {}
unsafe impl Sync for Cancellation {}

impl Cancellation {
    pub fn is_wanted(&self) -> bool {
        (self.callback)(self.user)
    }
}

/// Options with nothing set.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_options_new() -> Box<GncOptions> {
    Box::default()
}

/// Frees options. Like every function that frees, it does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_options_free(options: Option<Box<GncOptions>>) {
    drop(options);
}

unsafe fn set(
    options: Option<&mut GncOptions>,
    name: *const c_char,
    value: impl FnOnce(&str) -> Result<Value>,
) -> GncCode {
    guarded(|| {
        let name = unsafe { text(name, "name") }?;
        required(options, "options")?.values.insert(name.into(), value(name)?);
        Ok(())
    })
}

/// Sets a number, such as "noise_bound", or a flag, such as "estimate_scale", to 0 or 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_options_set_number(
    options: Option<&mut GncOptions>,
    name: *const c_char,
    value: f64,
) -> GncCode {
    unsafe { set(options, name, |_| Ok(Value::Number(value))) }
}

/// Sets a word, such as "loss", or a path, such as "output". All text is UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_options_set_text(
    options: Option<&mut GncOptions>,
    name: *const c_char,
    value: *const c_char,
) -> GncCode {
    unsafe { set(options, name, |_| Ok(Value::Text(text(value, "value")?.into()))) }
}

/// Sets a list or a matrix, such as "trusted" or "initial". The numbers are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_options_set_array(
    options: Option<&mut GncOptions>,
    name: *const c_char,
    value: Option<&GncArray>,
) -> GncCode {
    unsafe { set(options, name, |name| Ok(Value::Numbers(view(value, name)?.table()))) }
}

/// Has a solve ask `callback` now and then whether to stop. A cancelled solve gives its best answer
/// so far as "no_consensus", and writes no file.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_options_set_cancel(
    options: Option<&mut GncOptions>,
    callback: GncCancelCallback,
    user: *mut c_void,
) -> GncCode {
    guarded(|| {
        let cancellation = Cancellation { callback: required(callback, "callback")?, user };
        required(options, "options")?.cancellation = Some(cancellation);
        Ok(())
    })
}
