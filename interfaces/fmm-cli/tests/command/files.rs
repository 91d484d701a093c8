//! Files as users have them.

use crate::{Folder, numbers};
use std::fs;
use std::path::Path;

/// The potentials of the charges 2, 3 and 5 at (0, 0, 0), (1, 0, 0) and (0, 2, 0).
const THREE: [f64; 3] = [0.437676, 0.337096, 0.186342];
const ROCK_SALT: [f64; 2] = [-0.139067, 0.139067];

fn with_files() -> Folder {
    let folder = Folder::new();
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files")).unwrap() {
        let file = file.unwrap();
        fs::copy(file.path(), folder.0.path().join(file.file_name())).unwrap();
    }
    folder
}

#[track_caller]
fn gives(folder: &Folder, arguments: &str, expected: &[f64]) {
    let found = numbers(&folder.eval(arguments).unwrap());
    let agree = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6);
    assert!(agree && found.len() == expected.len(), "{arguments}: {found:?}");
}

#[track_caller]
fn refuses(folder: &Folder, arguments: &str, cause: &str) {
    let error = folder.eval(arguments).unwrap_err();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_header_is_obeyed_or_refused() {
    let folder = with_files();
    for name in ["mass-first.csv", "units-in-header.txt", "label-before-header.txt"] {
        gives(&folder, name, &THREE);
    }
    assert!(
        folder
            .summary("mass-first.csv")
            .contains("coordinates 2 (pos_x), 3 (pos_y), 4 (pos_z); strength 1 (mass)")
    );
    let rows = "2 0 0 0\n3 1 0 0\n5 0 2 0\n";
    let headers = [
        "# 1:Mass 2:X 3:Y 4:Z",
        "mass_msun x_pc y_pc z_pc",
        "Charge rx ry rz",
        "m pos[0] pos[1] pos[2]",
        "mass a b c",
        "% M (kg) posX posY posZ",
    ];
    for header in headers {
        folder.write("table.txt", format!("Run 7\n{header}\n{rows}"));
        gives(&folder, "table.txt", &THREE);
    }
    folder.write("table.txt", format!("# the mass of each star, and its position\n{rows}"));
    refuses(&folder, "table.txt", "--columns");
    gives(&folder, "table.txt --columns m,x,y,z", &THREE);
    folder.write("table.txt", "# positions and mass of three stars\n0 0 0 2\n1 0 0 3\n0 2 0 5\n");
    gives(&folder, "table.txt", &THREE);
    folder.write("table.txt", "1 2 0 0 0 9 9 9\n2 3 1 0 0 9 9 9\n3 5 0 2 0 9 9 9\n");
    gives(&folder, "table.txt --columns id,m,x,y,z,vx,vy,vz", &THREE);
    refuses(&folder, "table.txt --columns m,x,y,z", "4 names, but the data have 8");
    refuses(&folder, "total-row.csv", "line 5 is a row of 'Total'");
}

#[test]
fn no_atom_of_a_pqr_file_is_lost_or_shifted() {
    let folder = with_files();
    gives(&folder, "placeholders.pqr", &THREE);
    gives(&folder, "two-frames.pqr --frame 1", &THREE);
    refuses(&folder, "two-frames.pqr", "line 5 begins the second of 2 frames");
    refuses(&folder, "mistyped-record.pqr", "line 2 looks like an atom");
    let whole = fs::read_to_string(folder.path("placeholders.pqr")).unwrap();
    folder.write("atoms.pqr", whole.replace("# # ### #", "1 N ALA"));
    gives(&folder, "atoms.pqr", &THREE);
    folder.write("atoms.pqr", "ATOM 1 N ALA 1 7 0.000 0.000 0.000 2.0\n");
    refuses(&folder, "atoms.pqr", "line 1 does not end");
    let pdb = "ATOM      1  N   ALA A   1      11.104   6.134  -6.504  1.00 21.30           N\n";
    folder.write("atoms.pqr", pdb);
    refuses(&folder, "atoms.pqr", "line 1 is a PDB record");
    folder.write("atoms.pdb", pdb);
    refuses(&folder, "atoms.pdb", "PDB has no partial charges");
}

#[test]
fn crystals_come_with_their_cells() {
    let folder = with_files();
    for name in ["rock-salt.xyz", "rock-salt.mol2", "tilted.data", "tilted.lammpstrj --frame -1"] {
        gives(&folder, name, &ROCK_SALT);
    }
    gives(&folder, "caesium-chloride.lammpstrj", &[0.0809845, -0.0809845]);
    assert!(folder.summary("rock-salt.xyz").contains("cell:  0,1,1; 1,0,1; 1,1,0, from the file"));
    gives(&folder, "rock-salt.xyz --cell none", &[-0.0459441, 0.0459441]);
    gives(&folder, "rock-salt.xyz --period 2,2,2", &[-0.0809845, 0.0809845]);
    refuses(&folder, "tilted.lammpstrj", "second of 2 frames; choose one with --frame");
    refuses(&folder, "tilted.lammpstrj --frame 2", "there is no frame 2");

    folder.write("plain.xyz", "2\nsalt\nNa 0 0 0\nCl 1 1 1\n");
    refuses(&folder, "plain.xyz", "without charges");
    assert_eq!(numbers(&folder.eval("clean.txt --targets plain.xyz").unwrap()).len(), 2);
    let edited = |name: &str, old: &str, new: &str| {
        folder.write(name, fs::read_to_string(folder.path(name)).unwrap().replace(old, new))
    };
    edited("caesium-chloride.lammpstrj", " q ", " vx ");
    refuses(&folder, "caesium-chloride.lammpstrj", "without charges");
    edited("rock-salt.mol2", "60 1 1", "60 225 1");
    refuses(&folder, "rock-salt.mol2", "space group 225");
    edited("tilted.data", "2 atoms", "3 atoms");
    refuses(&folder, "tilted.data", "counts 3 atoms");
}

#[test]
fn every_type_of_number_that_numpy_saves_is_read() {
    let folder = Folder::new();
    let table = [0, 0, 0, 2, 1, 0, 0, 3, 0, 2, 0, 5];
    // The exponent of each of 0 to 5 above that of 1, and the two bits after its leading one.
    let parts = |number: usize| [(0, 0), (0, 0), (1, 0), (1, 2), (2, 0), (2, 1)][number];
    let encoded = |size: usize, bits: &dyn Fn(u128, u128) -> u128| -> Vec<u8> {
        let one =
            |&number: &usize| if number == 0 { 0 } else { bits(parts(number).0, parts(number).1) };
        table.iter().flat_map(|number| one(number).to_le_bytes()[..size].to_vec()).collect()
    };
    let files = [
        ("<f2", encoded(2, &|exponent, bits| (15 + exponent) << 10 | bits << 8)),
        (
            "<f16",
            encoded(16, &|exponent, bits| {
                0xbeef << 96 | (16383 + exponent) << 64 | (4 + bits) << 61
            }),
        ),
        ("<f16", encoded(16, &|exponent, bits| (16383 + exponent) << 112 | bits << 110)),
        (">i2", table.iter().flat_map(|&number| (number as i16).to_be_bytes()).collect()),
    ];
    for (kind, bytes) in files {
        let header =
            format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': (3L, 4L), }}\n");
        folder.write(
            "table.npy",
            [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &bytes]
                .concat(),
        );
        gives(&folder, "table.npy", &THREE);
    }
    let row = |row: &[usize]| {
        format!(
            " ({}+0j)  ({}+0j)  (0.0e+00+0.0e+00j)  (0.0e+00-{}.0e+00j)\n",
            row[0], row[1], row[3]
        )
    };
    folder.write("table.txt", table.chunks(4).map(row).collect::<String>());
    gives(&folder, "table.txt", THREE.map(|potential| [0.0, -potential]).as_flattened());
}

#[test]
fn a_file_without_points_gets_a_warning() {
    let folder = Folder::new();
    for contents in ["", "x,y,z,q\n"] {
        folder.write("empty.csv", contents);
        gives(&folder, "empty.csv", &[]);
        assert!(folder.summary("empty.csv").contains("warning: empty.csv has no points"));
    }
}
