"""The formats of log lines that are recognised without a flag. Each is an nginx `log_format`.

Beside nginx's variables and the names in `fields`, there are `$_`, a word that is not read,
`$text`, several of them, and `$virtual_host` and `$site_name`, which must look like hosts.
"""

_RESPONSE = '[$time_local] "$request" $status $body_bytes_sent'
_LOAD_BALANCER = '$time_iso8601 $_ $_ $upstream_addr $_ $_ $_ $status $_ $_ $bytes_sent "$request"'

#: One server can write all of these into one file, and may add fields at the end.
COMMON_FORMATS = {
    "common log format": f"$remote_addr - $remote_user {_RESPONSE}",
    "common log format with a virtual host": f"$virtual_host $_ - $remote_user {_RESPONSE}",
    "lighttpd log": f"$remote_addr $site_name $remote_user {_RESPONSE}",
    "common log format after fields that are not read": f"$text {_RESPONSE}",
}

OTHER_FORMATS = {
    "Squid or Traffic Server log": (
        "$msec $_ $_ $_/$status $bytes_sent $request_method $request_uri $_ $_/$upstream_addr"
    ),
    "AWS Application Load Balancer log": f"$_ {_LOAD_BALANCER}",
    "AWS Classic Load Balancer log": _LOAD_BALANCER,
    "S3 access log": (
        '$_ $bucket [$time_local] $_ $_ $_ $_ $_ "$request" $status $_ $bytes_sent $object_size'
    ),
    "HAProxy log": '$text [$time_local] $_ $_ $_/$_/$_/$_/$_ $status $bytes_sent $text "$request"',
}
