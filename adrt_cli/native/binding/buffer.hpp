// Borrowing Python's arrays, and the other small tools that every bound function uses.
#pragma once

#include <Python.h>

#include <cstring>
#include <optional>

#include "../types.hpp"

namespace adrt {

// Sets a ValueError, and returns false for the caller to pass on.
template <class... Values>
bool refuse(const char* format, Values... values) {
    PyErr_Format(PyExc_ValueError, format, values...);
    return false;
}

// Returns a new reference to None. The macro for this takes no reference with the headers of
// Python 3.12 or later, and the same module must also run on 3.11, which needs one.
inline PyObject* none() { return Py_BuildValue(""); }

// Lets other Python threads run during `work`, which must not throw.
template <class Work>
void without_gil(Work work) {
    PyThreadState* const state = PyEval_SaveThread();
    work();
    PyEval_RestoreThread(state);
}

// The ways to open a buffer. All but the last need it to be C-contiguous.
constexpr int kRead = PyBUF_C_CONTIGUOUS;
constexpr int kWrite = PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE;
constexpr int kReadStrided = PyBUF_STRIDES;

// An aligned array of a type that the kernels know, borrowed for as long as this object lives.
// Where opening fails, it sets a Python exception and returns false.
class Buffer : public Py_buffer {
  public:
    Type type{};

    Buffer() : Py_buffer{} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    bool open(PyObject* array, int access) {
        if (PyObject_GetBuffer(array, this, access | PyBUF_FORMAT) != 0) return false;
        const std::optional<Type> known = parse_format();
        if (!known) {
            PyErr_Format(PyExc_TypeError, "no kernel takes the type '%s'", format);
            return false;
        }
        type = *known;
        return std::uintptr_t(buf) % std::uintptr_t(itemsize) == 0 ||
               refuse("an array is misaligned");
    }

    // Opens an array that must have this type and this many axes. `name` is for the message.
    bool open(PyObject* array, int access, const char* name, Type wanted, int axes) {
        if (!open(array, access)) return false;
        if (type == wanted && ndim == axes) return true;
        PyErr_Format(PyExc_TypeError, "no kernel takes %s with %d axes of type '%s'", name, ndim,
                     format);
        return false;
    }

    template <class T>
    T* values() const {
        return static_cast<T*>(buf);
    }

    Array flat() const { return {buf, type, len / itemsize}; }

    bool overlaps(const Buffer& other) const {
        const auto mine = std::uintptr_t(buf), theirs = std::uintptr_t(other.buf);
        return mine < theirs + std::uintptr_t(other.len) && theirs < mine + std::uintptr_t(len);
    }

  private:
    // The format is written in the letters of Python's struct module.
    std::optional<Type> parse_format() const {
        const char* code = format;
        if (*code == '=' || *code == (PY_LITTLE_ENDIAN ? '<' : '>')) ++code;
        if (std::strlen(code) != 1) return {};
        switch (*code) {
            case 'B': return Type::u8;
            case 'H': return Type::u16;
            case 'h': return Type::i16;
            case 'i':
            case 'l':
            case 'q': return itemsize == sizeof(i32) ? Type::i32 : Type::i64;
            case 'f': return Type::f32;
            case 'd': return Type::f64;
            default: return {};
        }
    }
};

}  // namespace adrt
