//! A small file that is opened for reading bypasses the kernel's page cache.

use std::fs::File;

use crate::{mounted_beside, require};

#[test]
fn a_change_behind_the_mount_shows_even_with_the_same_size_and_mtime() {
    require!("fuse");
    mounted_beside(&[("data", "old\n")]).prints(
        "cat view/data; touch -r source/data before
        echo new 1<> source/data; touch -r before source/data; cat view/data",
        "old\nnew\n",
    );
}

#[test]
fn a_reader_sees_what_is_written_after_it_opened_the_file() {
    require!("fuse");
    mounted_beside(&[("data", "one\n")]).prints(
        "exec 3< view/data; cat <&3; echo two >> view/data; cat <&3; echo end >> source/data; cat <&3",
        "one\ntwo\nend\n",
    );
}

#[test]
#[allow(unsafe_code)]
fn a_reader_sees_what_is_written_through_a_shared_map() {
    require!("fuse");
    let sandbox = mounted_beside(&[("data", "old\n")]);
    let path = sandbox.work.join("view/data");
    let reader = File::open(&path).unwrap();
    let writer = File::options().read(true).write(true).open(&path).unwrap();
    // SAFETY: the file is private to this test, so no other process changes it.
    let (seen, mut written) = unsafe {
        (memmap2::Mmap::map(&reader).unwrap(), memmap2::MmapMut::map_mut(&writer).unwrap())
    };
    written.copy_from_slice(b"new\n");
    assert_eq!(&seen[..], b"new\n");
    assert_eq!(std::io::read_to_string(&reader).unwrap(), "new\n");
}
