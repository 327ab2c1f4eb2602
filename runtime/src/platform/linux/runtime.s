# What instrumented code calls: LLVM's ThreadSanitizer interface, and the parts of the C library
# that the linker is told to wrap.
#
# A thread's `veriq_host` is null, and each function does the real thing, unless the thread runs a
# subject's code. Then it points to a handler, which gets the arguments and a number: the kind of
# call times 256, plus the size of the access. `decode.rs` has the same numbers.

.section .tbss.veriq_host,"awT",@nobits
.balign 8
veriq_host:
    .zero 8

.section .text.veriq,"ax",@progbits

.macro FUNCTION name
.globl \name
.type \name, @function
\name:
.endm

.macro HOOK name, kind, size=0
FUNCTION \name
    mov r11, qword ptr [rip + veriq_host@GOTTPOFF]
    mov r11, qword ptr fs:[r11]
    test r11, r11
    jz 7f
    mov eax, \kind * 256 + \size
    jmp veriq_enter
7:
.endm

# Returns where this thread's `veriq_host` is, from its thread pointer.
FUNCTION veriq_host_offset
    mov rax, qword ptr [rip + veriq_host@GOTTPOFF]
    ret

veriq_enter:
    push rbp
    mov rbp, rsp
    push rax
    push r9
    push r8
    push rcx
    push rdx
    push rsi
    push rdi
    mov rsi, rsp
    mov rdi, r11
    push rax
    call qword ptr [r11]
    # What the handler leaves in a register would show in the next call's frame, and so in snapshots.
.irp register, ecx, edx, esi, edi, r8d, r9d, r10d, r11d
    xor \register, \register
.endr
    leave
    ret

.macro PLAIN prefix, size
HOOK __tsan_\prefix\()read\size, 0, \size
    ret
HOOK __tsan_\prefix\()write\size, 1, \size
    ret
HOOK __tsan_\prefix\()volatile_read\size, 2, \size
    ret
HOOK __tsan_\prefix\()volatile_write\size, 3, \size
    ret
.endm

.irp size, 1, 2, 4, 8, 16
PLAIN , \size
PLAIN unaligned_, \size
.endr

# That pass skips accesses of other sizes, so they come from AddressSanitizer's.
.irp name, load1, load2, load4, load8, load16, store1, store2, store4, store8, store16, handle_no_return
FUNCTION __asan_\name
.endr
    ret
HOOK __asan_loadN, 36
    ret
HOOK __asan_storeN, 37
    ret

.macro BITWISE name, kind, size, a, c, operation, invert=0
HOOK \name, \kind, \size
    xor eax, eax
    mov \a, [rdi]
8:  mov rcx, rax
    \operation rcx, rsi
.if \invert
    not rcx
.endif
    lock cmpxchg [rdi], \c
    jne 8b
    ret
.endm

.macro ATOMICS bits, size, a, c, d, s
HOOK __tsan_atomic\bits\()_load, 4, \size
    xor eax, eax
    mov \a, [rdi]
    ret
HOOK __tsan_atomic\bits\()_store, 5, \size
    cmp edx, 5
    je 8f
    mov [rdi], \s
    ret
8:  xchg [rdi], \s
    ret
HOOK __tsan_atomic\bits\()_exchange, 6, \size
    mov rax, rsi
    xchg [rdi], \a
    ret
HOOK __tsan_atomic\bits\()_fetch_add, 7, \size
    mov rax, rsi
    lock xadd [rdi], \a
    ret
HOOK __tsan_atomic\bits\()_fetch_sub, 8, \size
    mov rax, rsi
    neg rax
    lock xadd [rdi], \a
    ret
BITWISE __tsan_atomic\bits\()_fetch_and, 9, \size, \a, \c, and
BITWISE __tsan_atomic\bits\()_fetch_or, 10, \size, \a, \c, or
BITWISE __tsan_atomic\bits\()_fetch_xor, 11, \size, \a, \c, xor
BITWISE __tsan_atomic\bits\()_fetch_nand, 12, \size, \a, \c, and, 1
HOOK __tsan_atomic\bits\()_compare_exchange_val, 13, \size
    mov rax, rsi
    lock cmpxchg [rdi], \d
    ret
.endm

ATOMICS 8, 1, al, cl, dl, sil
ATOMICS 16, 2, ax, cx, dx, si
ATOMICS 32, 4, eax, ecx, edx, esi
ATOMICS 64, 8, rax, rcx, rdx, rsi

# No hook, so a search that gets here says that it ran an instruction unseen.
FUNCTION __tsan_atomic128_compare_exchange_val
    push rbx
    mov rax, rsi
    mov rbx, rcx
    mov rcx, r8
    lock cmpxchg16b [rdi]
    pop rbx
    ret
# Only a function with a size is scanned for such instructions.
.size __tsan_atomic128_compare_exchange_val, . - __tsan_atomic128_compare_exchange_val

HOOK __tsan_atomic_thread_fence, 14
    cmp edi, 5
    jne 8f
    mfence
8:  ret
HOOK __tsan_atomic_signal_fence, 15
    ret

# std's own 32-bit loads are renamed to this.
HOOK __tsan_stdlib32_load, 16, 4
    mov eax, [rdi]
    ret

FUNCTION __asan_memcpy
HOOK __tsan_memcpy, 17
    jmp memcpy@PLT
FUNCTION __asan_memmove
HOOK __tsan_memmove, 17
    jmp memmove@PLT
FUNCTION __asan_memset
HOOK __tsan_memset, 18
    jmp memset@PLT

# `cargo veriq` takes the names to wrap from these lines, and adds one of kind 35 for the slow path of std's `Mutex`.
.macro WRAP name, kind
HOOK __wrap_\name, \kind
    jmp __real_\name@PLT
.endm

WRAP memcmp, 19
WRAP bcmp, 19
WRAP malloc, 20
WRAP calloc, 21
WRAP realloc, 22
WRAP free, 23
WRAP posix_memalign, 24
WRAP syscall, 25
WRAP clock_gettime, 26
WRAP nanosleep, 27
WRAP clock_nanosleep, 28
WRAP getrandom, 29
WRAP pthread_create, 30
WRAP pthread_join, 31
WRAP __cxa_thread_atexit_impl, 32
WRAP pthread_detach, 33
WRAP sched_yield, 38
WRAP pthread_getattr_np, 34

.text
