"""`reading.py METHOD FILE...` prints each FILE, using only that system call to read it."""
import os, sys, tempfile


def by_read(file):
    return b"".join(iter(lambda: os.read(file, 65536), b""))


def by_splice(file):
    reader, writer = os.pipe()
    return b"".join(os.read(reader, size) for size in iter(lambda: os.splice(file, writer, 65536), 0))


def through_file(copy):
    # Create the file in the working folder, because copy_file_range stays within one file system.
    with tempfile.TemporaryFile(dir=".") as target:
        while copy(target.fileno()):
            pass
        target.seek(0)
        return target.read()


def by_sendfile(file):
    return through_file(lambda target: os.sendfile(target, file, None, 1 << 20))


def by_copy_file_range(file):
    return through_file(lambda target: os.copy_file_range(file, target, 1 << 20))


for path in sys.argv[2:]:
    # Python's `open` calls fstat, as most tools do.
    with open(path, "rb") as file:
        sys.stdout.buffer.write(globals()["by_" + sys.argv[1]](file.fileno()))
