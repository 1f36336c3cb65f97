fn main() {
    xousimg_build::kernel();
}
