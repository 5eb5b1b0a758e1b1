!> Describes an open unit, and opens it again in another process at the same place in its file.
module millesime_connections
   use, intrinsic :: iso_c_binding, only: c_bool, c_char, c_int, c_size_t
   use, intrinsic :: iso_fortran_env, only: int64
   implicit none (type, external)
   private
   public :: describe, reopen, flush_units

   intrinsic :: flush, fnum, fseek, ftell

   integer, parameter :: connection_bytes = 128
   integer, parameter :: from_start = 0
   !> A longer record than this is the default of a sequential file, and was not asked for.
   integer, parameter :: longest_record = 2**30
   !> NEWUNIT= gives the free unit nearest to this one, going down.
   integer, parameter :: first_new_unit = -10

   type :: connection_t
      integer(int64) :: position, recl
      integer :: unit
      character(13) :: access, form, action, convert, blank, pad, delim, decimal
   end type connection_t

contains

   !> The file descriptor of UNIT, or -1 if it is not open.
   integer(c_int) function describe(unit, bytes) bind(c, name="millesime_describe_unit")
      integer(c_int), value :: unit
      character(kind=c_char), intent(inout) :: bytes(connection_bytes)
      type(connection_t) :: c

      describe = fnum(unit)
      if (describe < 0) return
      c%unit = unit
      inquire (unit, access=c%access, form=c%form, action=c%action, convert=c%convert, recl=c%recl, &
         blank=c%blank, pad=c%pad, delim=c%delim, decimal=c%decimal)
      c%position = ftell(unit)
      bytes = transfer(c, bytes, size(bytes))
   end function describe

   !> With no PATH the unit is standard input, which is open already.
   logical(c_bool) function reopen(bytes, path, length) bind(c, name="millesime_reopen_unit")
      character(kind=c_char), intent(in) :: bytes(connection_bytes)
      integer(c_size_t), value :: length
      character(kind=c_char), intent(in) :: path(length)
      type(connection_t) :: c
      integer :: stat

      c = transfer(bytes, c)
      stat = 0
      if (length > 0) call connect(c, transfer(path, repeat(" ", length)), stat)
      reopen = stat == 0
      if (reopen) call fseek(c%unit, c%position, from_start, stat)  ! a device has no position
   end function reopen

   subroutine connect(c, path, stat)
      type(connection_t), intent(in) :: c
      character(*), intent(in) :: path
      integer, intent(out) :: stat
      integer :: unit, held(first_new_unit - min(c%unit, first_new_unit) + 1), count

      ! OPEN accepts a negative number only while that unit is open, so the free ones are taken down to it.
      count = 0
      do unit = first_new_unit, c%unit, -1
         if (fnum(unit) >= 0) cycle
         count = count + 1
         open (newunit=held(count), status="scratch", action="readwrite")
      end do
      if (c%access == "DIRECT" .or. (c%recl > 0 .and. c%recl < longest_record)) then
         open (c%unit, file=path, status="old", access=c%access, form=c%form, action=c%action, convert=c%convert, &
            recl=c%recl, iostat=stat)
      else
         open (c%unit, file=path, status="old", access=c%access, form=c%form, action=c%action, convert=c%convert, &
            iostat=stat)
      end if
      if (stat == 0 .and. c%form == "FORMATTED") then
         open (c%unit, blank=c%blank, pad=c%pad, delim=c%delim, decimal=c%decimal)
      end if
      do unit = 1, count - 1
         close (held(unit))
      end do
   end subroutine connect

   subroutine flush_units() bind(c, name="millesime_flush_units")
      call flush()
   end subroutine flush_units
end module millesime_connections
