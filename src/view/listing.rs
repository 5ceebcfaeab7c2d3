//! What a folder lists.

use std::collections::HashSet;
use std::ffi::OsString;

use rustix::io::Errno;

use super::generated::{Generated, OUT, OutFile};
use super::{NodeId, Result, View};
use crate::disk::{Entry, Identity, Kind, Meta, is_scratch};

/// GNU cp and rm go by inode number, and must come to the links before the programs.
const LINK_INODE: u64 = 1;

impl View {
    pub(super) fn list(&self, id: NodeId) -> Result<Vec<Entry>> {
        let folder = |name: &str, id: NodeId| Entry {
            name: name.into(),
            kind: Kind::Directory,
            inode: id.0,
        };
        let parent = self.nodes.lock().real(id).and_then(|real| Some(real.names.first()?.0));
        let mut entries = vec![folder(".", id), folder("..", parent.unwrap_or(id))];
        match self.generated(id)? {
            None => self.list_real(id, &mut entries)?,
            Some(generated) => entries.extend(self.generated_children(generated)?.into_iter().map(
                |(name, child)| Entry {
                    name,
                    kind: child.kind(),
                    inode: self.nodes.id_of_generated(&child).0,
                },
            )),
        }
        Ok(entries)
    }

    fn list_real(&self, id: NodeId, entries: &mut Vec<Entry>) -> Result<()> {
        let folder = self.folder(id)?;
        let (mut real, device) =
            (folder.dir.entries("")?, Meta::of(&folder.dir)?.stamp.identity.device);
        real.retain(|entry| !is_scratch(&entry.name));
        let links = self.links_to_list(id, &folder.path);
        if !links.is_empty() {
            let taken: HashSet<_> = real.iter().map(|entry| &entry.name).collect();
            let names =
                links.iter().map(|link| link.link_name()).filter(|name| !taken.contains(name));
            entries.extend(names.map(|name| Entry {
                name,
                kind: Kind::Symlink,
                inode: LINK_INODE,
            }));
        }
        let renumbered = |entry: Entry| Entry {
            inode: self.nodes.id_of(Identity { device, inode: entry.inode }).0,
            ..entry
        };
        entries.extend(real.into_iter().map(renumbered));
        Ok(())
    }

    fn generated_children(&self, folder: Generated) -> Result<Vec<(OsString, Generated)>> {
        Ok(match folder {
            Generated::Hidden(id) => {
                let scopes = self.scopes(id, &self.folder(id)?.path);
                scopes
                    .into_iter()
                    .map(|scope| (scope.target_name().into(), scope.target()))
                    .collect()
            }
            Generated::Lines(scope) => {
                let lines = self
                    .lines(&scope)?
                    .into_iter()
                    .map(|(name, line)| (name.into(), Generated::Line(scope.clone(), line)));
                lines.chain([(OUT.into(), Generated::OutLink(scope.clone()))]).collect()
            }
            Generated::Out(scope) => OutFile::ALL
                .map(|(name, file)| (name.into(), Generated::OutFile(scope.clone(), file, 0)))
                .into(),
            _ => return Err(Errno::NOTDIR.into()),
        })
    }
}
