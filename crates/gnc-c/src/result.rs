//! Results, whose fields are read by name.

use std::collections::HashMap;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::{Mutex, OnceLock, PoisonError};

use serde_json::Value;

use crate::array::GncArray;
use crate::error::{Failure, GncCode, Result, bad_argument, c_string, guarded, required, text};
use crate::table::Table;

/// What a result is made from.
pub trait Fields: Send + Sync {
    fn is_ok(&self) -> bool;

    fn json(&self) -> String;

    /// A field that the JSON lacks, or that is read too often to go through it.
    fn table(&self, name: &str) -> Option<Table>;

    /// The same for text.
    fn text(&self, name: &str) -> Result<Option<String>>;
}

/// An answer with its verdict. Its fields have the names of the keys of the command's JSON, and a
/// slash leads into an object, as in "certificate/certified". Several threads can read one result.
pub struct GncResult {
    fields: Box<dyn Fields>,
    json: OnceLock<Value>,
    /// The fields that C has pointers into. Their memory stays in place when a map grows.
    tables: Mutex<HashMap<String, Table>>,
    texts: Mutex<HashMap<String, CString>>,
}

fn missing(name: &str, kind: &str) -> Failure {
    Failure {
        code: GncCode::GncErrorMissing,
        message: format!("the result has no {kind} `{name}`"),
    }
}

/// Shows the field `name` of a cache to `read`, after making it if it is new.
fn cached<T, U>(
    cache: &Mutex<HashMap<String, T>>,
    name: &str,
    make: impl FnOnce() -> Result<T>,
    read: impl FnOnce(&T) -> U,
) -> Result<U> {
    let mut cache = cache.lock().unwrap_or_else(PoisonError::into_inner);
    if !cache.contains_key(name) {
        cache.insert(name.into(), make()?);
    }
    Ok(read(&cache[name]))
}

impl GncResult {
    pub(crate) fn new(fields: impl Fields + 'static) -> Self {
        Self {
            fields: Box::new(fields),
            json: OnceLock::new(),
            tables: Mutex::default(),
            texts: Mutex::default(),
        }
    }

    fn in_json(&self, name: &str) -> Option<&Value> {
        let parse = || serde_json::from_str(&self.fields.json()).unwrap_or_default();
        self.json.get_or_init(parse).pointer(&format!("/{name}"))
    }

    fn table(&self, name: &str) -> Result<Table> {
        let found = self.fields.table(name).or_else(|| Table::of_json(self.in_json(name)?));
        found.ok_or_else(|| missing(name, "numbers"))
    }

    fn text(&self, name: &str) -> Result<String> {
        if name == "json" {
            return Ok(self.fields.json());
        }
        let lines = |value: &Value| match value {
            Value::Array(list) => {
                Some(list.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?.join("\n"))
            }
            _ => value.as_str().map(String::from),
        };
        let found = self.fields.text(name)?.or_else(|| lines(self.in_json(name)?));
        found.ok_or_else(|| missing(name, "text"))
    }
}

/// Whether the status is "ok", so that the answer can be trusted. It is false for null.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_result_ok(result: Option<&GncResult>) -> bool {
    result.is_some_and(|result| result.fields.is_ok())
}

/// A field that is one number or a flag, such as "noise_bound".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_result_number(
    result: Option<&GncResult>,
    name: *const c_char,
    out: Option<&mut MaybeUninit<f64>>,
) -> GncCode {
    guarded(|| {
        let name = unsafe { text(name, "name") }?;
        let [number] = required(result, "result")?.table(name)?.reals()[..] else {
            return Err(bad_argument(format!("`{name}` is an array, and not one number")));
        };
        required(out, "out")?.write(number);
        Ok(())
    })
}

/// A field that is a list or a matrix, such as "inliers" or "transform". The rows are packed, and
/// live as long as the result. Indices and ids are `uint64_t`, and all else is `double`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_result_array(
    result: Option<&GncResult>,
    name: *const c_char,
    out: Option<&mut MaybeUninit<GncArray>>,
) -> GncCode {
    guarded(|| {
        let result = required(result, "result")?;
        let name = unsafe { text(name, "name") }?;
        let array = cached(&result.tables, name, || result.table(name), GncArray::showing)?;
        required(out, "out")?.write(array);
        Ok(())
    })
}

/// A field that is text, such as "status", or a list of texts, such as "warnings", with one on each
/// line. There are also "summary", "json" and "svg". The text lives as long as the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_result_text(
    result: Option<&GncResult>,
    name: *const c_char,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> GncCode {
    guarded(|| {
        let result = required(result, "result")?;
        let name = unsafe { text(name, "name") }?;
        let make = || result.text(name).map(|text| c_string(&text));
        required(out, "out")?.write(cached(&result.texts, name, make, |text| text.as_ptr())?);
        Ok(())
    })
}

/// Frees a result, and with it every array and text that was read from it.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_result_free(result: Option<Box<GncResult>>) {
    drop(result);
}
