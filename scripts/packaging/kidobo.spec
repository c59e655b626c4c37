# scripts/package defines `version` and `tree`, and appends the scriptlets.

# Stripping would cut the program out of the binary.
%global __os_install_post %{nil}
%global debug_package %{nil}
%global _build_id_links none
%global _binary_payload w6.gzdio
%global _buildhost kidobo.invalid

Name: kidobo
Version: %{version}
Release: 1
Summary: One-shot blocklist manager for the Linux firewall
# The tag is required. This is SPDX's word for making no statement.
License: NOASSERTION
AutoReqProv: no
Requires: glibc >= 2.17, (nftables or (ipset and iptables))
Recommends: ca-certificates

%description
Fetches IP feeds, collapses them, carves out a safelist, and swaps the result
atomically into ipset or nftables. Nothing is blocked until you run
"kidobo setup".

%install
cp -a %{tree}/. %{buildroot}

%files
%defattr(-,root,root,-)
/usr/bin/kidobo
/usr/lib/systemd/system/*
/usr/share/kidobo
/usr/share/bash-completion/completions/kidobo
/usr/share/fish/vendor_completions.d/kidobo.fish
/usr/share/zsh/site-functions/_kidobo
%doc /usr/share/doc/kidobo
%doc /usr/share/man/man8/kidobo.8.gz
%license /usr/share/licenses/kidobo
