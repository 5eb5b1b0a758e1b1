!> Linked into a driver with --wrap around libgfortran's I/O statements. It renames the machine's reader and printer
!> to units 5 and 6, so that they share one buffer with `*` and the lines keep their order.
module millesime_units
   use, intrinsic :: iso_c_binding, only: c_bool, c_int32_t
   implicit none (type, external)
   private
   public :: on_read, on_write, on_open, on_close, on_flush, on_rewind, on_backspace, on_endfile

   include "settings.inc"

   !> The first fields of the parameter block of every I/O statement.
   type, bind(c) :: statement
      integer(c_int32_t) :: flags, unit
   end type statement
   integer, parameter :: has_file_bit = 8

   !> A unit that the driver has opened on a named file is an ordinary unit until it is closed.
   logical :: on_file(2) = .false.

   !> For the server of a loaded model: the units that its statements have named, and whether one has
   !> named a file since the server last cleared the flag.
   integer, parameter :: most_units = 1024
   integer(c_int32_t), bind(c, name="millesime_units_named"), public :: named(most_units) = 0
   integer(c_int32_t), bind(c, name="millesime_units_count"), public :: named_count = 0
   logical(c_bool), bind(c, name="millesime_file_used"), public :: file_used = .false.

   abstract interface
      subroutine entry_point(io) bind(c)
         import :: statement
         implicit none (type, external)
         type(statement), intent(inout) :: io
      end subroutine entry_point
   end interface
   procedure(entry_point), bind(c, name="__real__gfortran_st_read") :: real_read
   procedure(entry_point), bind(c, name="__real__gfortran_st_write") :: real_write
   procedure(entry_point), bind(c, name="__real__gfortran_st_open") :: real_open
   procedure(entry_point), bind(c, name="__real__gfortran_st_close") :: real_close
   procedure(entry_point), bind(c, name="__real__gfortran_st_flush") :: real_flush
   procedure(entry_point), bind(c, name="__real__gfortran_st_rewind") :: real_rewind
   procedure(entry_point), bind(c, name="__real__gfortran_st_backspace") :: real_backspace
   procedure(entry_point), bind(c, name="__real__gfortran_st_endfile") :: real_endfile

contains

   subroutine redirect(io)
      type(statement), intent(inout) :: io

      if (io%unit == reader .and. .not. on_file(1)) io%unit = 5
      if (io%unit == printer .and. .not. on_file(2)) io%unit = 6
      call note(io%unit)
   end subroutine redirect

   subroutine note(unit)
      integer(c_int32_t), intent(in) :: unit

      if (unit < 0) return
      if (unit /= 0 .and. unit /= 6) file_used = .true.
      if (any(named(:named_count) == unit) .or. named_count == most_units) return
      named_count = named_count + 1
      named(named_count) = unit
   end subroutine note

   subroutine on_read(io) bind(c, name="__wrap__gfortran_st_read")
      type(statement), intent(inout) :: io

      call redirect(io)
      call real_read(io)
   end subroutine on_read

   subroutine on_write(io) bind(c, name="__wrap__gfortran_st_write")
      type(statement), intent(inout) :: io

      call redirect(io)
      call real_write(io)
   end subroutine on_write

   subroutine on_open(io) bind(c, name="__wrap__gfortran_st_open")
      type(statement), intent(inout) :: io

      if (btest(io%flags, has_file_bit)) on_file = on_file .or. io%unit == [reader, printer]
      call redirect(io)
      call real_open(io)
   end subroutine on_open

   subroutine on_close(io) bind(c, name="__wrap__gfortran_st_close")
      type(statement), intent(inout) :: io

      on_file = on_file .and. io%unit /= [reader, printer]
      call note(io%unit)
      call real_close(io)
   end subroutine on_close

   subroutine on_flush(io) bind(c, name="__wrap__gfortran_st_flush")
      type(statement), intent(inout) :: io

      call redirect(io)
      call real_flush(io)
   end subroutine on_flush

   !> Paper does not go back: the three positioning statements leave the printer alone.
   subroutine on_rewind(io) bind(c, name="__wrap__gfortran_st_rewind")
      type(statement), intent(inout) :: io

      call redirect(io)
      if (io%unit /= 6) call real_rewind(io)
   end subroutine on_rewind

   subroutine on_backspace(io) bind(c, name="__wrap__gfortran_st_backspace")
      type(statement), intent(inout) :: io

      call redirect(io)
      if (io%unit /= 6) call real_backspace(io)
   end subroutine on_backspace

   subroutine on_endfile(io) bind(c, name="__wrap__gfortran_st_endfile")
      type(statement), intent(inout) :: io

      call redirect(io)
      if (io%unit /= 6) call real_endfile(io)
   end subroutine on_endfile
end module millesime_units
