//! Rotations that copy a generation, which must not be stored twice.

use super::*;

#[test]
fn renamecopy() {
    for glob in ["app.log", "app.log*"] {
        in_each_mode(&[glob], |rig, step| {
            let texts = ["a", "b", "c", "d"].map(|tag| lines(tag, 0..20));
            rig.append("app.log", &texts[0]);
            rig.sync();
            for (turn, text) in texts.iter().enumerate().skip(1) {
                for older in (1..turn).rev() {
                    rig.rename(&format!("app.log.{older}"), &format!("app.log.{}", older + 1));
                }
                rig.rename("app.log", "app.log.tmp");
                rig.append("app.log", "");
                step(rig);
                rig.copy("app.log.tmp", "app.log.1");
                step(rig);
                rig.remove("app.log.tmp");
                rig.append("app.log", text);
                step(rig);
            }
            rig.sync();
            let stored = rig.generations().into_values().map(|stored| stored.lines);
            let stored: Vec<_> = stored.filter(|lines| !lines.is_empty()).collect();
            assert_eq!(stored, texts.map(String::into_bytes));
        });
    }
}

#[test]
fn a_copy_over_a_generation_of_only_a_banner_or_of_nothing_is_not_read_again() {
    for banner in [lines("banner", 0..3), String::new()] {
        in_each_mode(&["app.log"], |rig, step| {
            rig.append("app.log", &banner);
            rig.sync();
            rig.rename("app.log", "app.log.old");
            rig.tick();
            let (second, third) = (banner.clone() + &lines("a", 0..9), banner.clone() + "b\n");
            rig.append("app.log", &second);
            rig.sync();
            step(rig);
            rig.tick();
            rig.copy("app.log", "app.log.old");
            step(rig);
            rig.write("app.log", &third);
            let all = [&banner, &second, &third].into_iter().filter(|text| !text.is_empty());
            rig.expect(&all.map(|text| ("app.log", &**text)).collect::<Vec<_>>());
        });
    }
}

mod needs_root {
    use std::process::Command;

    use super::*;

    struct Mount(PathBuf);

    impl Drop for Mount {
        fn drop(&mut self) {
            Command::new("umount").arg("--lazy").arg(&self.0).status().unwrap();
        }
    }

    #[test]
    #[ignore = "needs root"]
    fn a_rotation_on_overlayfs_which_copies_the_file_up() {
        in_each_mode(&["logs/app.log"], |rig, step| {
            rig.append("lower/app.log", "one\n");
            ["upper", "work", "logs"]
                .iter()
                .for_each(|name| fs::create_dir(rig.path(name)).unwrap());
            rig.tick();
            let root = rig.root.display();
            let options =
                format!("lowerdir={root}/lower,upperdir={root}/upper,workdir={root}/work");
            let mut mount = Command::new("mount");
            mount.args(["-t", "overlay", "overlay", "-o", &options]).arg(rig.path("logs"));
            assert!(mount.status().unwrap().success());
            let _mount = Mount(rig.path("logs"));
            rig.sync();
            step(rig);
            rig.rename("logs/app.log", "logs/app.log.1");
            step(rig);
            rig.append("logs/app.log", "two\n");
            rig.expect(&[("logs/app.log", "one\n"), ("logs/app.log", "two\n")]);
        });
    }
}
